"""The tables of a run file: one for each kind of message, with that message's fields as its columns.

Rows are only ever added. Each table's key says where in the run a row belongs, so a message that
arrives a second time changes nothing.
"""

APPLICATION_ID = int.from_bytes(b"PWRN")

TABLES = """
CREATE TABLE run (id TEXT, received TEXT, description TEXT);
CREATE TABLE summary (signal INT, first_scan INT, rows BLOB, PRIMARY KEY (signal, first_scan));
CREATE TABLE scans (signal INT, first_scan INT, rows BLOB, PRIMARY KEY (signal, first_scan));
CREATE TABLE ranks (signal INT, cluster INT, first_scan INT, ranks BLOB, PRIMARY KEY (signal, cluster, first_scan));
CREATE TABLE peaks (
    signal INT, cluster INT, apex_us INT, start_us INT, end_us INT, width_us INT, height REAL, area REAL,
    kind INT, purity INT, PRIMARY KEY (signal, cluster, apex_us, kind));
CREATE TABLE clusters (signal INT, cluster INT, start_us INT, end_us INT, purity INT, PRIMARY KEY (signal, cluster));
CREATE TABLE faults (signal INT, time_us INT, count INT, what BLOB, PRIMARY KEY (signal, time_us, what));
CREATE TABLE rate (signal INT PRIMARY KEY, hz REAL);
CREATE TABLE ending (signal INT PRIMARY KEY, scans INT, why BLOB);
"""


# Made when a later firmware first sends a kind of message that has no table here. It holds them as they came.
UNKNOWN_TABLE = "CREATE TABLE IF NOT EXISTS unknown (message BLOB PRIMARY KEY)"

# These have one row, or are absent: when it was injected, and what a sample sheet says of it, as JSON.
INJECTION_TABLE = "CREATE TABLE IF NOT EXISTS injection (time TEXT, known_by TEXT)"
BINDING_TABLE = "CREATE TABLE IF NOT EXISTS binding (content TEXT)"
