#include "store/catalogue/tables.h"

#include "base/url.h"
#include "store/db/query.h"

enum {
    mostColumns = 23,
    listSize = 600,
    /* Of what SQLite says about a column. */
    nameColumn = 1,
    typeColumn,
    keyColumn = 5
};

typedef struct Table {
    const char *name;
    char kinds[mostColumns + 1];
    size_t keys[mostColumns];
    size_t keyCount;
    char first[sxcLongestStatement]; /* page */
    char next[sxcLongestStatement];
    char insert[sxcLongestStatement];
} Table;

/* NULL for one of SQLite's own. */
static const char *tableAt(const SxcRows *tables, size_t row)
{
    return sxcStartsWith(sxcTextAt(tables, row, 1), "sqlite_") ? NULL : sxcTextAt(tables, row, 1);
}

static void addToList(char list[listSize], const char *item)
{
    sxcFormat(list + strlen(list), listSize - strlen(list), "%s%s", list[0] ? ", " : "", item);
}

static void listValues(char list[listSize], size_t count)
{
    list[0] = '\0';
    for (size_t i = 1; i <= count; i++)
        addToList(list, sxcFormat((char[8]){0}, 8, "$%zu", i));
}

static void describe(SxcSql local, Table *table)
{
    char names[listSize] = "";
    char keys[listSize] = "";
    char values[listSize];
    SXC_ROWS columns =
        SXC_QUERY(local, sxcFormat(values, sizeof values, "PRAGMA table_info(%s)", table->name));
    size_t count = sxcMin(columns.count, mostColumns);
    sxcForgetPlans(local.catalogue);
    for (size_t i = 0; i < count; i++) {
        const char *type = sxcTextAt(&columns, i, typeColumn);
        size_t place = sxcNumberAt(&columns, i, keyColumn);
        addToList(names, sxcTextAt(&columns, i, nameColumn));
        table->kinds[i] = (char)(strcmp(type, "TEXT") == 0    ? 't'
                                 : strcmp(type, "BYTEA") == 0 ? 'b'
                                                              : 'n');
        if (place > 0)
            table->keys[place - 1] = i;
        table->keyCount += place > 0;
    }
    for (size_t i = 0; i < table->keyCount; i++)
        addToList(keys, sxcTextAt(&columns, table->keys[i], nameColumn));
    sxcFormat(table->first, sizeof table->first, "SELECT %s FROM %s ORDER BY %s LIMIT %d", names,
              table->name, keys, sxcPageRows);
    listValues(values, table->keyCount);
    sxcFormat(table->next, sizeof table->next,
              "SELECT %s FROM %s WHERE (%s) > (%s) ORDER BY %s LIMIT %d", names, table->name, keys,
              values, keys, sxcPageRows);
    listValues(values, columns.count);
    sxcFormat(table->insert, sizeof table->insert, "INSERT INTO %s (%s) VALUES (%s)", table->name,
              names, values);
}

static void copyTable(SxcWork *work, SxcSql target, const Table *table)
{
    SXC_ROWS rows = SXC_QUERY(work->sql, table->first);
    while (rows.count > 0 && sxcMayGoOn(work)) {
        SxcValue values[mostColumns + 1] = {0};
        SxcValue keys[mostColumns + 1] = {0};
        for (size_t row = 0; row < rows.count; row++) {
            sxcValuesAt(&rows, row, table->kinds, values);
            sxcChange(target, table->insert, values);
        }
        for (size_t i = 0; i < table->keyCount; i++)
            keys[i] = values[table->keys[i]];
        SxcRows next = sxcQuery(work->sql, table->next, keys);
        sxcFreeRows(&rows);
        rows = next;
    }
    sxcForgetPlans(work->sql.catalogue);
    sxcForgetPlans(target.catalogue);
}

void sxcCopyTables(SxcWork *work, SxcSql target, SxcSql local)
{
    SXC_ROWS tables = SXC_QUERY(local, "PRAGMA table_list");
    for (size_t i = 0; i < tables.count && sxcIsWell(work); i++) {
        Table table = {.name = tableAt(&tables, i)};
        if (!table.name)
            continue;
        sxcDefine(target, sxcFormat(table.first, sizeof table.first, "DELETE FROM %s", table.name));
        describe(local, &table);
        copyTable(work, target, &table);
    }
}

void sxcDropTables(SxcSql sql, SxcSql local)
{
    SXC_ROWS tables = SXC_QUERY(local, "PRAGMA table_list");
    for (size_t i = 0; i < tables.count; i++) {
        char text[listSize];
        if (tableAt(&tables, i))
            sxcDefine(sql,
                      sxcFormat(text, sizeof text, "DROP TABLE IF EXISTS %s", tableAt(&tables, i)));
    }
}
