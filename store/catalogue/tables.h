/* All tables at once. The local catalogue, which is SQLite's, tells their names and columns. */
#ifndef SXC_STORE_CATALOGUE_TABLES_H
#define SXC_STORE_CATALOGUE_TABLES_H

#include "store/catalogue/work.h"

/* From the work's catalogue. Both are in a transaction. */
void sxcCopyTables(SxcWork *work, SxcSql target, SxcSql local);

void sxcDropTables(SxcSql sql, SxcSql local);

#endif
