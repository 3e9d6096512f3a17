# ETSI ES 201 108, Aurora's standard front end: c1..c12, c0 and log energy.
type: es201108
