"""Networks in the General Modeling Network Specification. `links` reads a whole folder."""
