#include "store/db/rows.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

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
    if (!sxcAppend(&rows->bytes, bytes, length) || !sxcAppend(&rows->bytes, NULL, 1))
        return false;
    return SXC_PUSH(&rows->cells, cell);
}

uint64_t sxcNextNumber(SxcRow *row)
{
    return sxcNumberAt(row->rows, row->index, row->column++);
}

bool sxcNextFlag(SxcRow *row)
{
    return sxcNextNumber(row) != 0;
}

const char *sxcNextText(SxcRow *row)
{
    return sxcTextAt(row->rows, row->index, row->column++);
}

void sxcNextBlob(SxcRow *row, void *bytes, size_t length)
{
    SxcCell cell = cellAt(row->rows, row->index, row->column++);
    if (cell.at != SXC_NONE && cell.number == length)
        memcpy(bytes, row->rows->bytes.items + cell.at, length);
    else
        memset(bytes, 0, length);
}

void sxcReadNumberRow(SxcRow *row, void *item)
{
    *(uint64_t *)item = sxcNextNumber(row);
}

void sxcReadTextRow(SxcRow *row, void *item)
{
    *(const char **)item = sxcNextText(row);
}

void sxcReadAmountRow(SxcRow *row, void *item)
{
    SxcAmount *amount = item;
    amount->count = sxcNextNumber(row);
    amount->bytes = sxcNextNumber(row);
}

/* One block holds the items, and after them their texts. */
bool sxcReadRows(const SxcRows *rows, SxcRowReader *read, size_t itemSize, SxcAnyList *list)
{
    *list = (SxcAnyList){0};
    if (rows->count == 0)
        return true;
    size_t itemsForTexts = rows->bytes.count / itemSize + 1;
    uint8_t *block = sxcAllocate(rows->count + itemsForTexts, itemSize);
    if (!block)
        return false;
    SxcRows moved = *rows;
    moved.bytes.items = block + rows->count * itemSize;
    if (rows->bytes.count > 0)
        memcpy(moved.bytes.items, rows->bytes.items, rows->bytes.count);
    for (size_t i = 0; i < rows->count; i++) {
        SxcRow row = {&moved, i, 0};
        read(&row, block + i * itemSize);
        assert(row.column == rows->columns);
    }
    *list = (SxcAnyList){block, rows->count};
    return true;
}
