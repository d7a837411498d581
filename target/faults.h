/* Faults on request, for testing initiators. */
#ifndef SXC_TARGET_FAULTS_H
#define SXC_TARGET_FAULTS_H

#include "base/vector.h"
#include "scsi/device.h"

#define SXC_ANY_LUN UINT64_MAX

typedef enum SxcFaultKind {
    sxcFaultSense,
    sxcFaultDeferred,
    sxcFaultBusy,
    sxcFaultDelay,
    sxcFaultStall,
    sxcFaultDrop,
    sxcFaultLoseReply
} SxcFaultKind;

typedef struct SxcFault {
    SxcFaultKind kind;
    uint64_t value;   /* sense as 0xKKAAQQ, or milliseconds */
    uint64_t actions; /* those that it is on, as bits */
    uint64_t lun;
    uint64_t after;
    uint64_t count;
    atomic_uint_least64_t seen;
} SxcFault;

typedef SXC_VECTOR(SxcFault) SxcFaults;

/* KIND[=VALUE][,on=COMMAND][,lun=N][,after=N][,count=N] */
bool sxcParseFault(const char *text, SxcFault *fault, SxcError *error);

/* Counts the command. Returns the first fault that is due, or NULL. */
const SxcFault *sxcDrawFault(const SxcFaults *faults, size_t lun, SxcAction action);

/* False if the fault has ended the task, which then must not run. The fault may be NULL. */
bool sxcSurviveFault(const SxcFault *fault, SxcTask *task);

/* After the task has run. */
void sxcFinishFault(const SxcFault *fault, SxcTask *task);

#endif
