#include "store/catalogue/superblock.h"

#include "store/db/query.h"

static void readSuperblock(SxcRow *row, void *item)
{
    SxcSuperblock *superblock = item;
    superblock->version = sxcNextNumber(row);
    sxcNextBlob(row, superblock->identity, sizeof superblock->identity);
    superblock->unit = sxcNextNumber(row);
    superblock->incarnation = sxcNextNumber(row);
    superblock->host = sxcNextText(row);
    superblock->folder = sxcNextText(row);
    superblock->isArriving = sxcNextFlag(row);
}

SxcSuperblocks sxcFetchSuperblock(SxcSql sql)
{
    return SXC_QUERY_LIST(
        sql, SxcSuperblocks, readSuperblock,
        "SELECT version, identity, unit, incarnation, host, folder, is_arriving FROM store");
}

bool sxcHasSuperblock(SxcSql sql)
{
    return sxcHasTable(sql, "store");
}

bool sxcIsOfStore(SxcSql sql, const uint8_t *identity)
{
    if (!sxcHasSuperblock(sql))
        return false;
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM store WHERE identity = $1",
                            sxcBlob(identity, sxcStoreIdentitySize));
}

void sxcSetStoreIdentity(SxcSql sql, const uint8_t *identity, uint64_t unit, uint64_t incarnation)
{
    SXC_CHANGE(sql, "UPDATE store SET identity = $1, unit = $2, incarnation = $3",
               sxcBlob(identity, sxcStoreIdentitySize), sxcNumber(unit), sxcNumber(incarnation));
}

void sxcSetStoreHost(SxcSql sql, const char *host)
{
    SXC_CHANGE(sql, "UPDATE store SET host = $1", sxcText(host));
}

void sxcSetStoreFolder(SxcSql sql, const char *folder)
{
    SXC_CHANGE(sql, "UPDATE store SET folder = $1", sxcText(folder));
}

void sxcMarkArriving(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE store SET is_arriving = 1, folder = NULL, host = NULL");
}

void sxcMarkArrived(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE store SET is_arriving = 0");
}
