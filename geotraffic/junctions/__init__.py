"""What a junction lets through: its lanes, its right of way, its capacity and its signal plan.

HCM, or the Manual, is the Highway Capacity Manual, and its numbers are those of the 7th edition. A
*load* is a volume-to-capacity ratio, and a turn's *rivals* are its conflicting movements.
"""
