"""What a junction lets through: its lanes, its right of way, its capacity and its signal plan."""
