/* The answer to a query, as the database gives it. Only db/ and catalogue/ include this. */
#ifndef SXC_STORE_DB_ROWS_H
#define SXC_STORE_DB_ROWS_H

#include "base/error.h"
#include "base/vector.h"
#include "store/db/list.h"

/* A statement's parameter, or a cell of its answer. */
typedef struct SxcValue {
    enum {
        sxcValueEnd,
        sxcValueNumber,
        sxcValueText,
        sxcValueBlob
    } kind;
    uint64_t number; /* or a blob's length */
    const void *bytes;
} SxcValue;

static inline SxcValue sxcNumber(uint64_t number)
{
    return (SxcValue){sxcValueNumber, number, NULL};
}

static inline SxcValue sxcText(const char *text)
{
    return (SxcValue){sxcValueText, 0, text};
}

static inline SxcValue sxcBlob(const void *bytes, size_t length)
{
    return (SxcValue){sxcValueBlob, length, bytes};
}

typedef struct SxcCell {
    uint64_t number; /* or the length of its bytes */
    size_t at;       /* of those; SXC_NONE for none */
} SxcCell;

/* A whole answer. No cursor stays open, so a query that may be long has to come in pages. */
typedef struct SxcRows {
    size_t count;
    size_t columns;
    SXC_VECTOR(SxcCell) cells;
    SxcBytes bytes;
} SxcRows;

/* Leaves them empty. */
void sxcFreeRows(SxcRows *rows);

/* Rows that are freed with their scope. */
#define SXC_ROWS __attribute__((cleanup(sxcFreeRows))) SxcRows

/* Adds a cell of text or a blob. False when memory runs out. */
bool sxcKeepBytes(SxcRows *rows, const void *bytes, size_t length);

/* 0 for a null, and for a row that is not there. */
uint64_t sxcNumberAt(const SxcRows *rows, size_t row, size_t column);

/* NULL for a null, and for a row that is not there. */
const char *sxcTextAt(const SxcRows *rows, size_t row, size_t column);

/* A whole row, whose columns' kinds are 'n', 't' or 'b'. The values last as long as the rows. */
void sxcValuesAt(const SxcRows *rows, size_t row, const char *kinds, SxcValue *values);

/* One row, which is read from left to right. A row that is not there has only nulls. */
typedef struct SxcRow {
    const SxcRows *rows;
    size_t index;
    size_t column;
} SxcRow;

/* 0 for a null. */
uint64_t sxcNextNumber(SxcRow *row);

/* Whether the number is other than 0. */
bool sxcNextFlag(SxcRow *row);

/* NULL for a null. A blob is given a final zero byte. */
const char *sxcNextText(SxcRow *row);

/* Zeros for a null, and for a blob of another length. */
void sxcNextBlob(SxcRow *row, void *bytes, size_t length);

/* Fills an item from every column of the row. An item of a list starts as all zeros. */
typedef void SxcRowReader(SxcRow *row, void *item);

/* The reader of an SxcNumberList. */
void sxcReadNumberRow(SxcRow *row, void *item);

/* The reader of an SxcTextList. */
void sxcReadTextRow(SxcRow *row, void *item);

/* The reader of an SxcAmount. */
void sxcReadAmountRow(SxcRow *row, void *item);

/* Makes an item of each row. False when memory runs out. */
bool sxcReadRows(const SxcRows *rows, SxcRowReader *read, size_t itemSize, SxcAnyList *list);

#endif
