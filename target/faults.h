/* Faults on request, for testing initiators. */
#ifndef SXC_TARGET_FAULTS_H
#define SXC_TARGET_FAULTS_H

#include "base/vector.h"
#include "scsi/device.h"

#define SXC_ANY_LUN UINT64_MAX

typedef enum SxcFaultKind {
    sxcFaultSense,
    sxcFaultDeferred,
    sxcFaultNotice, /* the command runs, and then has the sense */
    sxcFaultBusy,
    sxcFaultDelay,
    sxcFaultStall,
    sxcFaultDrop,
    sxcFaultLoseReply,
    /* These three are silent: the command ends with GOOD status. */
    sxcFaultCorruptWrite,
    sxcFaultLoseWrite,
    sxcFaultCorruptRead
} SxcFaultKind;

typedef struct SxcFault {
    SxcFaultKind kind;
    uint64_t value;   /* sense as 0xKKAAQQ, milliseconds, or the offset of a byte to corrupt */
    uint64_t actions; /* those that it is on, as bits */
    uint64_t lun;
    uint64_t after;
    uint64_t count;
    uint64_t milliseconds; /* from its first strike to its end; 0 for no end */
    atomic_uint_least64_t seen;
    atomic_uint_least64_t firstStrikeAt;
} SxcFault;

typedef SXC_VECTOR(SxcFault) SxcFaults;

/* KIND[=VALUE][,on=COMMAND][,lun=N][,after=N][,count=N][,for=MILLISECONDS] */
bool sxcParseFault(const char *text, SxcFault *fault, SxcError *error);

/* Counts the command. Returns the first fault that is due, or NULL. */
const SxcFault *sxcDrawFault(const SxcFaults *faults, size_t lun, SxcAction action);

/* Whether any fault is a silent one. A reflink would pass those by, since it moves no data. */
bool sxcHasSilentFault(const SxcFaults *faults);

/* Runs a task on its device, and answers it. */
typedef void SxcTaskRunner(void *context, SxcTask *task);

/* Runs the task as the fault has it, which may be not at all. The fault may be NULL. */
void sxcRunWithFault(const SxcFault *fault, SxcTask *task, SxcTaskRunner *run, void *context);

#endif
