#include "store/catalogue/disksequences.h"

#include "store/db/query.h"

static void readSequence(SxcRow *row, void *item)
{
    SxcDiskSequence *sequence = item;
    sequence->disk = sxcNextNumber(row);
    sequence->sequence = sxcNextNumber(row);
}

SxcDiskSequences sxcFetchDiskSequences(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcDiskSequences, readSequence,
                          "SELECT disk, sequence FROM disk_sequences");
}

uint64_t sxcFindDiskSequence(SxcSql sql, uint64_t disk)
{
    return SXC_QUERY_NUMBER(sql, "SELECT sequence FROM disk_sequences WHERE disk = $1",
                            sxcNumber(disk));
}

SxcNumberList sxcFetchDisksDueForSequence(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(
        sql, "SELECT disk FROM disk_sequences JOIN disks ON id = disk WHERE is_due = 1");
}

void sxcMarkDiskDueForSequence(SxcSql sql, uint64_t disk)
{
    SXC_CHANGE(sql,
               "INSERT INTO disk_sequences (disk, is_due) VALUES ($1, 1) "
               "ON CONFLICT (disk) DO UPDATE SET is_due = 1",
               sxcNumber(disk));
}

SxcNumberList sxcFetchDisksDueForFirstSequence(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(sql, "SELECT disk FROM disk_sequences JOIN disks ON id = disk "
                                  "WHERE sequence = 1 AND is_due = 0 AND extents > 0 "
                                  "AND gone_since = 0 AND is_read_only = 0");
}

void sxcAddMissingDiskSequences(SxcSql sql)
{
    SXC_CHANGE(sql, "INSERT INTO disk_sequences (disk, sequence) SELECT id, 1 FROM disks "
                    "WHERE id NOT IN (SELECT disk FROM disk_sequences)");
}

void sxcSetDiskSequence(SxcSql sql, uint64_t disk, uint64_t sequence)
{
    SXC_CHANGE(sql,
               "INSERT INTO disk_sequences (disk, sequence) VALUES ($1, $2) "
               "ON CONFLICT (disk) DO UPDATE SET sequence = $2, is_due = 0",
               sxcNumber(disk), sxcNumber(sequence));
}
