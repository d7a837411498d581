/* The header line of a list of extents, which names its two columns. */
#ifndef SXC_ACO_COLUMNS_H
#define SXC_ACO_COLUMNS_H

#include "base/error.h"

typedef enum SxcColumnOrder {
    sxcNoColumnNames,
    sxcLbaFirst,
    sxcCountFirst
} SxcColumnOrder;

/*
 * A line that has no known name of a column is no header, and no failure. A header is refused
 * unless it clearly names a first block and a count of blocks, and nothing else.
 */
bool sxcReadColumnNames(const char *line, SxcColumnOrder *order, SxcError *error);

#endif
