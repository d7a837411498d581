#include "copyagent/deviceset.h"

#include "copyagent/movers.h"
#include "copyagent/prepare.h"
#include "media/hold.h"

static bool isOurMover(const SxcRegistry *registry, const SxcHandle *handle)
{
    SxcCopyLimits limits;
    return handle->identity.offersCopy &&
           sxcAskCopyLimits(handle->device, &registry->timeouts, &limits) &&
           sxcAreOurLimits(&limits);
}

/*
 * A single command picks a drive's router from its plan. A set has to do it before the drive is
 * first held, or it would have to let go of the drive to change its way.
 */
static void joinRouter(const SxcRegistry *registry, const SxcCommand *command, size_t tape)
{
    const SxcHandle *handle = &registry->handles[tape];
    SxcMoverChoice choice = sxcMoverChoice(command);
    bool isNamed = choice == sxcChooseNamed;
    if (!isNamed && (!sxcHasUniqueDesignator(handle) || !sxcHasSiteMovers(&registry->site)))
        return;
    if (!isNamed && isOurMover(registry, handle))
        return;
    bool isRouted = false;
    SxcHandle mover;
    for (size_t next = 0; !isRouted && sxcNextMover(registry, command, &next, &mover);) {
        isRouted = sxcDiscoverMover(registry, &mover, &SXC_NO_ERROR) &&
                   isOurMover(registry, &mover) && sxcReachDriveByRouter(registry, tape, &mover);
        sxcCloseHandle(&mover);
    }
}

bool sxcOpenDeviceSet(SxcRegistry *registry, const SxcCommand *command, SxcGoal goal,
                      SxcRunOptions options, SxcError *error)
{
    SxcRun run = {.command = *command,
                  .error = SXC_NO_ERROR,
                  .registry = {.connect = options.connect,
                               .connectContext = options.connectContext,
                               .session = options.session},
                  .options = options};
    run.command.journal = NULL;
    run.command.scratch = NULL;
    run.command.flags &= ~(uint32_t)sxcResume;
    bool isOpen = sxcOpenDevices(&run, goal);
    *registry = run.registry;
    if (!isOpen) {
        *error = run.error;
        return false;
    }
    for (size_t i = 0; goal == sxcGoalPerform && i < registry->count; i++) {
        const SxcHandle *handle = &registry->handles[i];
        bool isRealDrive = handle->path == i && !handle->fileKey && sxcIsTape(&handle->identity);
        if (isRealDrive && !handle->sharesDesignator)
            joinRouter(registry, command, i);
    }
    return true;
}
