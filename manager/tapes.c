#include "manager/tapes.h"

#include <stdlib.h>

#include "media/hold.h"
#include "media/motion.h"
#include "media/position.h"

bool sxcInitFlowTapes(SxcFlowTapes *tapes, const SxcFlowSetup *setup, SxcFlowFailure *failure)
{
    *tapes = (SxcFlowTapes){setup, failure, sxcAllocate(setup->registry->count, sizeof(bool))};
    return tapes->isUnflushed || SXC_NO_MEMORY(&failure->error);
}

void sxcFreeFlowTapes(SxcFlowTapes *tapes)
{
    free(tapes->isUnflushed);
}

void sxcNoteTapeWrites(SxcFlowTapes *tapes, const SxcPendingCommand *command)
{
    const SxcRegistry *registry = tapes->setup->registry;
    for (size_t i = 0; i < command->orders.count; i++) {
        const SxcOrder *order = &command->orders.items[i];
        const SxcOrderTraits *traits = sxcOrderTraits(order->type);
        bool namesRealTape = traits->device == sxcDeviceTape && order->device < registry->count;
        if (namesRealTape && traits->writes)
            tapes->isUnflushed[registry->handles[order->device].path] = true;
    }
}

bool sxcPrepareTapeForPipe(SxcFlowTapes *tapes, size_t tape, const SxcHandle *mover)
{
    const SxcRegistry *registry = tapes->setup->registry;
    if (mover)
        sxcReachDriveByRouter(registry, tape, mover);
    return sxcCheckPosition(sxcDriveAt(registry, tape), &tapes->failure->error);
}

bool sxcCheckTapeAfterPipe(SxcFlowTapes *tapes, size_t tape, uint64_t passed)
{
    SxcDrive *drive = sxcDriveAt(tapes->setup->registry, tape);
    uint64_t position = sxcExpectedPosition(drive);
    sxcExpectPosition(drive, position == SXC_NO_POSITION ? position : position + passed, false);
    return sxcCheckPosition(drive, &tapes->failure->error);
}

bool sxcFlushFlowTapes(SxcFlowTapes *tapes)
{
    const SxcRegistry *registry = tapes->setup->registry;
    SxcError *error = &tapes->failure->error;
    SxcError later = SXC_NO_ERROR;
    for (size_t i = 0; i < registry->count; i++) {
        SxcDrive *drive = tapes->isUnflushed[i] ? sxcDriveAt(registry, i) : NULL;
        if (drive && !sxcDriveFlush(drive, error->status == sxcOk ? error : &later))
            return false;
    }
    return true;
}
