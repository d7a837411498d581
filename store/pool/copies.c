#include "store/pool/copies.h"

#include "store/catalogue/changes.h"
#include "store/pool/health.h"

SxcTapeCopy sxcCopyAt(const SxcRows *rows, size_t row)
{
    SxcTapeCopy copy;
    uint64_t *const fields[] = {&copy.object, &copy.generation, &copy.firstUnit,
                                &copy.length, &copy.tape,       &copy.start};
    sxcReadRow(rows, row, fields, SXC_COUNT(fields));
    return copy;
}

static void addLive(SxcWork *work, uint64_t tape, uint64_t bytes)
{
    SXC_CHANGE(work->sql, "UPDATE tapes SET live = live + $2 WHERE id = $1", sxcNumber(tape),
               sxcNumber(bytes));
}

void sxcAddCopy(SxcWork *work, const SxcTapeCopy *copy)
{
    SXC_CHANGE(work->sql,
               "INSERT INTO copies (object, generation, first_unit, length, tape, start, checked) "
               "VALUES ($1, $2, $3, $4, $5, $6, $7)",
               sxcNumber(copy->object), sxcNumber(copy->generation), sxcNumber(copy->firstUnit),
               sxcNumber(copy->length), sxcNumber(copy->tape), sxcNumber(copy->start),
               sxcNumber(sxcNow()));
    addLive(work, copy->tape, copy->length);
}

void sxcDropCopies(SxcWork *work, uint64_t object, uint64_t keptGeneration)
{
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "DELETE FROM copies WHERE object = $1 AND generation <> $2 RETURNING tape, length",
        sxcNumber(object), sxcNumber(keptGeneration));
    for (size_t i = 0; i < rows.count; i++)
        addLive(work, sxcNumberAt(&rows, i, 0), -sxcNumberAt(&rows, i, 1));
}

void sxcAddTapeChecks(SxcWork *work, const SxcTapeCopy *copy, bool onlyLacking, SxcChecks *checks)
{
    uint64_t unitBytes = work->settings.unit;
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT unit, checksum FROM units u WHERE object = $1 AND unit >= $2 AND unit < $3 AND "
        "($4 = 0 OR NOT EXISTS (SELECT 1 FROM replicas r WHERE r.object = u.object AND "
        "r.unit = u.unit AND r.is_damaged = 0 AND r.disk" SXC_IS_NOT_LOST ")) ORDER BY unit",
        sxcNumber(copy->object), sxcNumber(copy->firstUnit),
        sxcNumber(copy->firstUnit + sxcRoundUp(copy->length, unitBytes) / unitBytes),
        sxcNumber(onlyLacking));
    for (size_t i = 0; i < rows.count; i++) {
        uint64_t into = (sxcNumberAt(&rows, i, 0) - copy->firstUnit) * unitBytes;
        SxcReplica unit = {{0, copy->start + into},
                           sxcMin(unitBytes, copy->length - into),
                           0,
                           copy->object,
                           sxcNumberAt(&rows, i, 0)};
        if (!SXC_PUSH(checks, ((SxcCheck){unit, sxcChecksumAt(&rows, i, 1), false})))
            (void)SXC_STOP_FOR_MEMORY(work);
    }
}

void sxcReportDamagedCopy(SxcWork *work, const SxcTapeCopy *copy)
{
    SXC_ROWS names = SXC_QUERY(
        work->sql,
        "SELECT o.name, c.name, t.name FROM objects o JOIN collections c ON c.id = o.collection, "
        "tapes t WHERE o.id = $1 AND t.id = $2",
        sxcNumber(copy->object), sxcNumber(copy->tape));
    if (names.count == 0)
        return;
    work->counts.damaged++;
    sxcGiveNotice(work, "damaged", "the copy of \"%s\" in \"%s\" on the tape \"%s\" is damaged",
                  sxcTextAt(&names, 0, 0), sxcTextAt(&names, 0, 1), sxcTextAt(&names, 0, 2));
    if (sxcHasFlag(work, sxcStoreDryRun))
        return;
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_CHANGE(work->sql, "UPDATE copies SET is_damaged = 1 WHERE object = $1 AND tape = $2",
               sxcNumber(copy->object), sxcNumber(copy->tape));
    SXC_CHANGE(work->sql, "UPDATE objects SET due = 0 WHERE id = $1", sxcNumber(copy->object));
    sxcNoteObjectChange(work, copy->object);
    sxcCommit(work->sql);
}

uint64_t sxcCountDamagedCopies(SxcWork *work)
{
    return SXC_QUERY_NUMBER(work->sql,
                            "SELECT COUNT(DISTINCT object) FROM copies WHERE is_damaged = 1");
}
