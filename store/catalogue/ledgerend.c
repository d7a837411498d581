#include "store/catalogue/ledgerend.h"

#include "store/db/query.h"

static void readEnd(SxcRow *row, void *item)
{
    SxcLogEnd *end = item;
    end->generation = sxcNextNumber(row);
    end->slot = sxcNextNumber(row);
    end->blocks = sxcNextNumber(row);
    end->digest = sxcNextNumber(row);
    end->sequence = sxcNextNumber(row);
}

SxcLogEnd sxcFindLedgerEnd(SxcSql sql)
{
    SxcLogEnd end;
    SXC_QUERY_ONE(sql, readEnd, &end, "SELECT generation, side, blocks, digest, stamp FROM ledger");
    return end;
}

void sxcSaveLedgerEnd(SxcSql sql, SxcLogEnd end)
{
    SXC_CHANGE(sql,
               "UPDATE ledger SET generation = $1, side = $2, blocks = $3, digest = $4, stamp = $5",
               sxcNumber(end.generation), sxcNumber(end.slot), sxcNumber(end.blocks),
               sxcNumber(end.digest), sxcNumber(end.sequence));
}
