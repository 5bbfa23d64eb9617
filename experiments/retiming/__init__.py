"""`utlsp sumo retime`: a colony of fixed-time plans, judged by SUMO, and its report."""
