"""Reading a result: what observers, checks and analysis all need to know of one."""
