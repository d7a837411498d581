/* The answer to a query. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "store/catalogue/dialect.h"

void sxcFreeRows(SxcRows *rows)
{
    free(rows->cells.items);
    free(rows->bytes.items);
    *rows = (SxcRows){0};
}

static SxcCell cellAt(const SxcRows *rows, size_t row, size_t column)
{
    if (row >= rows->count)
        return (SxcCell){.at = SXC_NONE};
    assert(column < rows->columns);
    return rows->cells.items[row * rows->columns + column];
}

uint64_t sxcNumberAt(const SxcRows *rows, size_t row, size_t column)
{
    return cellAt(rows, row, column).number;
}

const char *sxcTextAt(const SxcRows *rows, size_t row, size_t column)
{
    SxcCell cell = cellAt(rows, row, column);
    return cell.at == SXC_NONE ? NULL : (const char *)rows->bytes.items + cell.at;
}

void sxcBlobAt(const SxcRows *rows, size_t row, size_t column, void *bytes, size_t length)
{
    SxcCell cell = cellAt(rows, row, column);
    if (cell.at != SXC_NONE && cell.number == length)
        memcpy(bytes, rows->bytes.items + cell.at, length);
    else
        memset(bytes, 0, length);
}

void sxcReadRow(const SxcRows *rows, size_t row, uint64_t *const *fields, size_t count)
{
    for (size_t column = 0; column < count; column++)
        *fields[column] = sxcNumberAt(rows, row, column);
}

void sxcValuesAt(const SxcRows *rows, size_t row, const char *kinds, SxcValue *values)
{
    size_t column = 0;
    for (; kinds[column]; column++) {
        uint64_t number = sxcNumberAt(rows, row, column);
        const char *bytes = sxcTextAt(rows, row, column);
        values[column] = kinds[column] == 'n'   ? sxcNumber(number)
                         : kinds[column] == 't' ? sxcText(bytes)
                                                : sxcBlob(bytes, number);
    }
    values[column] = (SxcValue){0};
}

bool sxcKeepBytes(SxcRows *rows, const void *bytes, size_t length)
{
    SxcCell cell = {length, rows->bytes.count};
    return sxcAppend(&rows->bytes, bytes, length) && sxcAppend(&rows->bytes, NULL, 1) &&
           SXC_PUSH(&rows->cells, cell);
}
