#include "store/catalogue/forwarding.h"

#include "store/db/query.h"

static void readForwarding(SxcRow *row, void *item)
{
    SxcForwarding *forwarding = item;
    forwarding->place = sxcNextText(row);
    sxcNextBlob(row, forwarding->identity, sizeof forwarding->identity);
}

bool sxcHasForwarding(SxcSql sql)
{
    return sxcHasTable(sql, "moved");
}

SxcForwardings sxcFetchForwarding(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcForwardings, readForwarding, "SELECT place, identity FROM moved");
}

void sxcLeaveForwarding(SxcSql sql, const char *place, const uint8_t *identity)
{
    sxcDefine(sql, "CREATE TABLE moved (place TEXT PRIMARY KEY, identity BYTEA)");
    SXC_CHANGE(sql, "INSERT INTO moved (place, identity) VALUES ($1, $2)", sxcText(place),
               sxcBlob(identity, sxcStoreIdentitySize));
}

void sxcDropForwarding(SxcSql sql)
{
    sxcDefine(sql, "DROP TABLE IF EXISTS moved");
}
