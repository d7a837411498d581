#include "target/persistent.h"

#include "base/arithmetic.h"
#include "scsi/persistent.h"

enum {
    mostKeys = 256
};

/* Sets whether the drive's keys, or its reservation, have the registrant's. False if it will not
 * say. */
static bool askForKey(SxcTarget *target, SxcLun *lun, uint8_t action, bool *hasKey)
{
    uint8_t reply[sxcPersistentHeaderSize + 8 * mostKeys];
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbPersistentReserveIn, action, 0, sizeof reply}, reply,
                   sizeof reply, target->registry.timeouts.quick);
    sxcRunOnLun(target, lun, &task, atomic_load(&lun->attentions[sxcAttentionReset]));
    if (!sxcTaskIsGood(&task) || task.transferred < sxcPersistentHeaderSize)
        return false;
    size_t length = sxcMin(task.transferred - sxcPersistentHeaderSize, sxcGet32(reply + 4));
    size_t keys = action == sxcPersistentReadKeys ? length / 8 : length >= 8;
    *hasKey = false;
    for (size_t i = 0; i < keys; i++)
        *hasKey |= sxcGet64(reply + sxcPersistentHeaderSize + 8 * i) == lun->registeredKey;
    return true;
}

static void askDrive(SxcTarget *target, SxcLun *lun)
{
    bool hasKey;
    if (askForKey(target, lun, sxcPersistentReadReservation, &hasKey))
        lun->persistentHolder = hasKey ? lun->registrant : 0;
    if (askForKey(target, lun, sxcPersistentReadKeys, &hasKey) && !hasKey)
        lun->persistentHolder = lun->registrant = 0;
}

bool sxcWasReservedPersistently(const SxcLun *lun, uint64_t initiator)
{
    uint64_t holder = atomic_load(&lun->persistentHolder);
    return holder != 0 && holder != initiator;
}

bool sxcIsReservedPersistently(SxcTarget *target, SxcLun *lun, uint64_t initiator)
{
    if (sxcWasReservedPersistently(lun, initiator))
        askDrive(target, lun);
    return sxcWasReservedPersistently(lun, initiator);
}

/* These are how an administrator takes a drive from a dead host. The drive checks their key. */
static bool takesOver(uint8_t action)
{
    return action == sxcPersistentClear || action == sxcPersistentPreempt ||
           action == sxcPersistentPreemptAndAbort;
}

bool sxcMayChangeRegistration(SxcTarget *target, SxcLun *lun, uint64_t initiator, uint8_t action)
{
    if (lun->registrant == 0 || lun->registrant == initiator || takesOver(action))
        return true;
    askDrive(target, lun);
    return lun->registrant == 0;
}

void sxcNoteRegistration(SxcTarget *target, SxcLun *lun, uint64_t initiator, const SxcTask *task)
{
    uint8_t action = task->cdb[1] & sxcActionMask;
    if (task->length < sxcPersistentListSize)
        return;
    bool registers = action == sxcPersistentRegister || action == sxcPersistentRegisterAnyway;
    lun->registrant = initiator;
    lun->registeredKey = sxcGet64(task->data + (registers ? 8 : 0));
    /* If the drive cannot be asked now, the others are kept out until it can. */
    lun->persistentHolder = initiator;
    askDrive(target, lun);
}
