/* What the devices that are named to a rebuild say of themselves. */
#ifndef SXC_STORE_VERBS_SURVEY_H
#define SXC_STORE_VERBS_SURVEY_H

#include "store/ledger/log.h"

typedef struct SxcNamedDevice {
    const char *url;
    SxcLabel label;    /* of disk 0 if it has none */
    uint64_t sequence; /* as in pool/sequence.h */
    SxcLogEnd end;     /* of its newer log; no blocks if it has none */
    SxcError trouble;
} SxcNamedDevice;

/* All zeros but for the work is a new one. Free its devices. */
typedef struct SxcSurvey {
    SxcWork *work;
    SXC_VECTOR(SxcNamedDevice) devices;
    const SxcNamedDevice *first;      /* that has a label */
    const SxcNamedDevice *ledgerDisk; /* of the newest log */
    uint64_t lostSequence;            /* of a batch that lies past damage */
    uint64_t highestSequence;
    uint64_t incarnation;
} SxcSurvey;

/* Fails unless they are of one store, and have a ledger. Sets the work's extent and identity. */
bool sxcSurveyDevices(SxcSurvey *survey, const char *const *urls);

/* Its label is not checked. NULL on failure, which may be the work's error. */
SxcPoolDevices *sxcOpenNamedDisk(SxcWork *work, const SxcNamedDevice *device, SxcCaller caller,
                                 SxcError *failure);

#endif
