#include "store/pool/copies.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/objects.h"
#include "store/catalogue/tapes.h"

void sxcAddTapeChecks(SxcWork *work, const SxcTapeCopy *copy, bool onlyLacking, SxcChecks *checks)
{
    uint64_t unitBytes = work->settings.unit;
    uint64_t end = copy->firstUnit + sxcRoundUp(copy->length, unitBytes) / unitBytes;
    SXC_SCOPED SxcStripeUnits units =
        sxcFetchStripeUnits(work->sql, copy->object, copy->firstUnit, end, onlyLacking);
    for (size_t i = 0; i < units.count; i++) {
        const SxcStripeUnit *unit = &units.items[i];
        uint64_t into = (unit->number - copy->firstUnit) * unitBytes;
        SxcReplica onTape = {.at.start = copy->start + into,
                             .length = sxcMin(unitBytes, copy->length - into),
                             .object = copy->object,
                             .unit = unit->number};
        if (!SXC_PUSH(checks, ((SxcCheck){onTape, unit->checksum, false})))
            (void)SXC_STOP_FOR_MEMORY(work);
    }
}

void sxcReportDamagedCopy(SxcWork *work, const SxcTapeCopy *copy)
{
    SXC_SCOPED SxcObjectNames object = sxcFetchObjectName(work->sql, copy->object);
    SXC_SCOPED SxcPoolTapes tape = sxcFetchTape(work->sql, copy->tape);
    if (object.count == 0 || tape.count == 0)
        return;
    work->counts.damaged++;
    sxcGiveNotice(work, "damaged", "the copy of \"%s\" in \"%s\" on the tape \"%s\" is damaged",
                  object.items->name, object.items->collection, tape.items->name);
    if (sxcHasFlag(work, sxcStoreDryRun))
        return;
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcMarkCopiesDamaged(work->sql, copy->object, copy->tape);
    sxcMakeObjectDue(work->sql, copy->object);
    sxcNoteObjectChange(work, copy->object);
    sxcCommit(work->sql);
}
