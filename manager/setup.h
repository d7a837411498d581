/* The settings and devices of a flow. */
#ifndef SXC_MANAGER_SETUP_H
#define SXC_MANAGER_SETUP_H

#include <stdatomic.h>

#include "manager/grants.h"
#include "nar/registry.h"
#include "scsi/pipe.h"

typedef struct SxcFlowSetup {
    SxcCommand command; /* its orders and result are not used */
    SxcRegistry *registry;
    SxcRights rights;
    const bool *used; /* by device: a transform mover has to reach it */
    /* If set, it is called in place of the command's. */
    void (*onMarker)(void *context, SxcSide side, const char *name, size_t order);
    const atomic_bool *isAbandoned; /* may be NULL */
    bool isDryRun;                  /* commands are only planned */
    bool checkpointsOften;
    const char *cannotRepeat; /* as in SxcRunOptions */
    bool markersStopAtPipes;  /* as in SxcJoinSpec, like the next */
    bool (*onTapeFull)(void *context, SxcTapeChange *change);
} SxcFlowSetup;

/* The virtual devices, which follow the real ones in a flow's commands. */
enum {
    sxcTransformMoverSlot,
    sxcStageSlot,
    sxcFirstPipeSlot,
    sxcSlotCount = sxcFirstPipeSlot + 2 * SXC_MOST_PIPES
};

/* The index of a virtual device. */
static inline uint32_t sxcSlotDevice(const SxcFlowSetup *setup, size_t slot)
{
    return (uint32_t)(setup->registry->count + slot);
}

/* The index of a pipe's inlet or outlet. */
static inline uint32_t sxcPipeDevice(const SxcFlowSetup *setup, size_t pipe, bool ofOutlet)
{
    return sxcSlotDevice(setup, sxcFirstPipeSlot + 2 * pipe + ofOutlet);
}

/* The first device that may hold the same bytes as this one. */
static inline uint16_t sxcMediumOf(const SxcFlowSetup *setup, size_t device)
{
    return setup->rights.devices[device].medium;
}

/* Whether markers are to be fired at all. */
static inline bool sxcHeedsMarkers(const SxcFlowSetup *setup)
{
    return !setup->isDryRun && (setup->onMarker || setup->command.onMarker);
}

/* Whether a side has gone, or the caller has cancelled. */
bool sxcIsFlowCancelled(const SxcFlowSetup *setup);

/* Fails if the flow is cancelled. */
bool sxcCheckFlowNotCancelled(const SxcFlowSetup *setup, SxcError *error);

/* Refuses the settings and devices that a flow cannot have. Returns each device's geometry, which
 * the caller frees, or NULL. */
SxcGeometry *sxcSurveyForFlow(const SxcCommand *command, const SxcRegistry *registry,
                              SxcError *error);

#endif
