#include "aco/columns.h"

#include <string.h>

#include "base/arithmetic.h"
#include "base/number.h"

typedef enum Column {
    unknownColumn,
    lbaColumn,
    countColumn,
    unitlessColumn, /* it may be in bytes */
    endColumn,
    columnKinds
} Column;

static const char *const names[columnKinds][16] = {
    [lbaColumn] = {"lba", "start", "first", "block", "sector", "startlba", "firstlba", "lbastart",
                   "startblock", "firstblock", "startsector", "firstsector"},
    [countColumn] = {"count", "blocks", "sectors", "num", "numblocks", "nblocks", "blockcount",
                     "sectorcount", "numberofblocks", "countofblocks"},
    [unitlessColumn] = {"offset", "length", "len", "size", "bytes"},
    [endColumn] = {"end", "last", "endlba", "lastlba", "endblock", "lastblock"},
};

/* "Start LBA", "start_lba" and "startLba" are one name. */
static Column findColumn(const char *field, size_t length)
{
    char name[32];
    size_t used = 0;
    for (size_t i = 0; i < length && used < sizeof name; i++) {
        if (!strchr(" _-\"", field[i]))
            name[used++] = field[i];
    }
    for (Column column = lbaColumn; column < columnKinds; column++) {
        for (size_t i = 0; i < SXC_COUNT(names[column]) && names[column][i]; i++) {
            if (sxcIsWord(name, used, names[column][i]))
                return column;
        }
    }
    return unknownColumn;
}

static bool refuseColumn(Column column, const char *field, size_t length, SxcError *error)
{
    const char *problem = "is unknown, or comes twice";
    if (column == unitlessColumn)
        problem = "could be in bytes or in blocks";
    else if (column == endColumn)
        problem = "is an end, and no count";
    return SXC_FAIL(error, sxcErrorInvalid,
                    "the column \"%.*s\" %s; a list has the columns lba and count, both in blocks",
                    (int)length, field, problem);
}

typedef struct Fields {
    const char *next;
    const char *end; /* where the comment starts, or the line ends */
    const char *separators;
} Fields;

/* Passes over empty fields. Returns the length of the next one, or 0 at the end. */
static size_t takeField(Fields *fields, const char **field)
{
    *field = fields->next + strspn(fields->next, ",;\t \"");
    if (*field >= fields->end)
        return 0;
    size_t length = strcspn(*field, fields->separators);
    fields->next = *field + length;
    while (strchr(" \"", (*field)[length - 1]))
        length--;
    return length;
}

static bool namesAnyColumn(Fields fields)
{
    const char *field;
    for (size_t length; (length = takeField(&fields, &field)) > 0;) {
        if (findColumn(field, length) != unknownColumn)
            return true;
    }
    return false;
}

bool sxcReadColumnNames(const char *line, SxcColumnOrder *order, SxcError *error)
{
    /* Spaces part the names only if nothing else does. */
    const char *end = line + strcspn(line, "#");
    bool hasSeparator = line + strcspn(line, ",;\t") < end;
    Fields fields = {line, end, hasSeparator ? ",;\t#" : " #"};
    *order = sxcNoColumnNames;
    if (!namesAnyColumn(fields))
        return true;
    bool isNamed[columnKinds] = {0};
    const char *field;
    for (size_t length; (length = takeField(&fields, &field)) > 0;) {
        Column column = findColumn(field, length);
        bool isUsable = column == lbaColumn || column == countColumn;
        if (!isUsable || isNamed[column])
            return refuseColumn(column, field, length, error);
        isNamed[column] = true;
        if (*order == sxcNoColumnNames)
            *order = column == lbaColumn ? sxcLbaFirst : sxcCountFirst;
    }
    if (!isNamed[lbaColumn] || !isNamed[countColumn])
        return SXC_FAIL(error, sxcErrorInvalid, "the header lacks the column %s",
                        isNamed[lbaColumn] ? "count" : "lba");
    return true;
}
