#include "simulator/lto/registration.h"

#include "scsi/persistent.h"

enum {
    exclusiveAccess = 3,
    exclusiveForRegistrants = 6,
    invalidRelease = 0x2604
};

static void reserve(SxcRegistration *registration, SxcTask *task, uint64_t type)
{
    if (type != exclusiveAccess && type != exclusiveForRegistrants)
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else if (registration->type && registration->type != type)
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    else
        registration->type = (uint8_t)type;
}

static void setKey(SxcRegistration *registration, uint64_t key)
{
    registration->generation++;
    registration->key = key;
    if (key == 0)
        registration->type = 0;
}

void sxcChangeRegistration(SxcRegistration *registration, SxcTask *task, const SxcCdb *cdb)
{
    if (task->length != sxcPersistentListSize) {
        sxcAnswerIllegal(task, sxcAscListLengthError);
        return;
    }
    uint64_t otherKey = sxcGet64(task->data + 8);
    bool hasKey = sxcGet64(task->data) == registration->key;
    bool isRegistered = hasKey && registration->key != 0;
    bool preempts = cdb->mode == sxcPersistentPreempt || cdb->mode == sxcPersistentPreemptAndAbort;
    if (cdb->mode > sxcPersistentRegisterAnyway)
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else if (cdb->mode == sxcPersistentRegisterAnyway ||
             (cdb->mode == sxcPersistentRegister && hasKey))
        setKey(registration, otherKey);
    else if (!isRegistered || (preempts && otherKey != registration->key))
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    else if (cdb->mode == sxcPersistentClear)
        setKey(registration, 0);
    else if (cdb->mode != sxcPersistentRelease)
        reserve(registration, task, cdb->address);
    else if (registration->type && registration->type != cdb->address)
        sxcAnswerIllegal(task, invalidRelease);
    else
        registration->type = 0;
}

void sxcReportRegistration(const SxcRegistration *registration, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[sxcPersistentHeaderSize + 16] = {0};
    uint32_t length = 0;
    if (cdb->mode > sxcPersistentReadReservation) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (cdb->mode == sxcPersistentReadKeys && registration->key)
        length = sizeof registration->key;
    else if (registration->type)
        length = 16;
    sxcPut32(reply, registration->generation);
    sxcPut32(reply + 4, length);
    sxcPut64(reply + sxcPersistentHeaderSize, registration->key);
    reply[21] = registration->type;
    sxcAnswerData(task, reply, sxcPersistentHeaderSize + length, cdb->length);
}
