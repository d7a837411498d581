#include "target/luns.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "media/hostlock.h"
#include "media/wait.h"
#include "simulator/lto/drive.h"

enum {
    reconnectMilliseconds = 1000
};

static const uint16_t attentionCodes[sxcAttentionCount] = {
    sxcAscNone,          sxcAscReset,           sxcAscLunReset,
    sxcAscMediumChanged, sxcAscCapacityChanged, sxcAscModeChanged};

SxcSense sxcSenseOfAttention(const SxcLun *lun, SxcAttention attention)
{
    unsigned error = atomic_load(&lun->deferredError);
    if (attention == sxcAttentionDeferredError)
        return (SxcSense){.key = error >> 16 & 0xF, .code = (uint16_t)error, .deferred = true};
    return (SxcSense){.key = sxcKeyUnitAttention, .code = attentionCodes[attention]};
}

void sxcLog(const SxcTarget *target, const char *format, ...)
{
    char line[2 * SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    /* An initiator chooses its own name. */
    sxcMaskControls(line);
    target->log(line);
}

static bool discover(SxcTarget *target, SxcError *error)
{
    const SxcSettings *settings = target->settings;
    SxcRegistry *registry = &target->registry;
    SxcCommand command = {.flags = settings->force ? sxcForce : 0,
                          .timeoutSeconds = settings->timeoutSeconds,
                          .tapeTimeoutSeconds = settings->tapeTimeoutSeconds,
                          .siteFile = settings->siteFile,
                          .initiator = settings->initiator};
    if (!sxcStartRegistry(registry, &command, settings->luns.count, error))
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        const SxcLunSpec *lun = &settings->luns.items[i];
        registry->handles[i].spec = lun->device;
        registry->handles[i].written = !lun->readOnly;
        registry->handles[i].serial = lun->serial;
    }
    return sxcDiscoverPatiently(registry, error);
}

static bool checkHandle(const SxcRegistry *registry, const SxcHandle *handle, SxcError *error)
{
    const SxcIdentity *identity = &handle->identity;
    for (const SxcHandle *other = registry->handles; other < handle; other++) {
        if (other->medium == handle->medium ||
            sxcSameDesignator(&other->identity.designator, &identity->designator))
            return SXC_FAIL(error, sxcErrorInvalid,
                            "it is the same device as %s, or has its designator", other->name);
    }
    if (handle->missing && !handle->written)
        return SXC_FAIL(error, sxcErrorNotReady, "it is read-only, and does not exist");
    if (!handle->fileKey && handle->serial)
        return SXC_FAIL(error, sxcErrorInvalid, "a real device has its own serial");
    return sxcIsTape(identity) || identity->blockCount > 0 ||
           SXC_FAIL(error, sxcErrorInvalid, "it is smaller than one block");
}

/* A device may lack a page, but one that cannot answer is of no use. */
static bool keepPage(const SxcTarget *target, const SxcLun *lun, uint8_t mode, SxcPage *page,
                     SxcError *error)
{
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbInquiry, mode, page->code, sizeof page->bytes},
                   page->bytes, sizeof page->bytes, target->registry.timeouts.quick);
    bool good = sxcExecute(lun->handle->device, &task) &&
                task.transferred >= (mode ? 4U : sxcShortestInquiry);
    if (good && !mode)
        page->length = sxcMin(task.transferred, 5U + page->bytes[4]);
    else if (good && page->bytes[1] == page->code)
        page->length = sxcMin(task.transferred, 4U + sxcGet16(page->bytes + 2));
    return good || (mode && task.outcome == sxcAnswered) || sxcTaskFailed(&task, "INQUIRY", error);
}

static bool imitateDrive(SxcLun *lun, SxcError *error)
{
    SxcHandle *handle = lun->handle;
    SxcLtoSetup setup = {handle->spec.url, handle->identity, lun->readOnly};
    handle->device = sxcOpenLtoDrive(handle->device, &setup, error);
    lun->imitatesDrive = true;
    return handle->device;
}

static bool startLun(SxcTarget *target, size_t index, SxcError *error)
{
    static const uint8_t codes[sxcKeptPages] = {sxcVpdSerialNumber, sxcVpdBlockLimits,
                                                sxcVpdCharacteristics, sxcVpdProvisioning};
    SxcLun *lun = &target->luns[index];
    SxcHandle *handle = lun->handle = &target->registry.handles[index];
    pthread_rwlock_init(&lun->link, NULL);
    pthread_mutex_init(&lun->commandLock, NULL);
    lun->hostLock = -1;
    target->lunCount++;
    lun->identity = handle->identity;
    lun->readOnly = !handle->written;
    lun->isEmulated = handle->fileKey;
    if (lun->identity.designator.length == 0)
        lun->identity.designator = sxcDesignatorFor(handle->shownUrl.text);
    if (lun->identity.blockSize && handle->extent.length % lun->identity.blockSize)
        sxcLog(target, "%s: its last bytes fill no block, and are not served", handle->name);
    bool isTapeImage = lun->isEmulated && sxcIsTape(&lun->identity);
    if (isTapeImage && target->settings->profile.hasLtoDrives && !imitateDrive(lun, error))
        return false;
    bool good = keepPage(target, lun, 0, &lun->inquiry, error);
    for (size_t i = 0; good && i < (sxcIsTape(&lun->identity) ? 1 : sxcKeptPages); i++) {
        lun->pages[i].code = codes[i];
        good = keepPage(target, lun, sxcInquiryVpd, &lun->pages[i], error);
    }
    return good;
}

bool sxcOpenTarget(SxcTarget *target, const SxcSettings *settings, void (*log)(const char *line),
                   SxcError *error)
{
    *target = (SxcTarget){.settings = settings,
                          .log = log,
                          .sparePipes = (int)settings->maxTransforms,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .ended = PTHREAD_COND_INITIALIZER};
    SxcRegistry *registry = &target->registry;
    if (!discover(target, error))
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        if (!checkHandle(registry, &registry->handles[i], error))
            return sxcAddDeviceContext(registry, i, error);
    }
    if (!sxcCreateMissing(registry, error))
        return false;
    target->designator = sxcDesignatorFor(settings->target);
    target->designator.association = sxcAssociationTarget;
    target->luns = sxcAllocate(registry->count, sizeof *target->luns);
    target->tokens = sxcOpenTokens(target->designator);
    if (!target->luns || !target->tokens)
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < registry->count; i++) {
        if (!startLun(target, i, error))
            return sxcAddDeviceContext(registry, i, error);
    }
    return true;
}

bool sxcLockLun(SxcLun *lun)
{
    /* A kernel's node is ours alone for as long as it is open. */
    bool needsLock = sxcIsTape(&lun->identity) && !lun->isEmulated && !lun->handle->isScsiNode;
    if (!needsLock || lun->hostLock >= 0)
        return true;
    lun->hostLock = sxcLockDriveOnHost(&lun->handle->address, &SXC_NO_ERROR);
    return lun->hostLock >= 0;
}

void sxcUnlockLun(SxcLun *lun)
{
    int lock = atomic_exchange(&lun->hostLock, -1);
    if (lock >= 0)
        close(lock);
}

/* False with the failure in task. */
static bool flushImage(const SxcTarget *target, const SxcLun *lun, SxcTask *task)
{
    const SxcTimeouts *timeouts = &target->registry.timeouts;
    SxcDevice *image = lun->handle->device;
    if (!sxcIsTape(&lun->identity))
        return sxcFlush(image, timeouts, false, task);
    /* A tape that is not ready was flushed when it was unloaded, or has not been written. */
    sxcPrepareTask(task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0, timeouts->quick);
    task->expectsReset = task->takesNotReady = true;
    return !sxcExecute(image, task) || sxcFlush(image, timeouts, true, task);
}

bool sxcFlushTarget(SxcTarget *target, SxcError *error)
{
    bool good = true;
    for (size_t i = 0; i < target->lunCount; i++) {
        const SxcLun *lun = &target->luns[i];
        SxcTask task;
        /* A real device's cache does not end with us. */
        if (!lun->isEmulated || lun->readOnly || flushImage(target, lun, &task))
            continue;
        good = sxcDeviceCommandFailed(&target->registry, i, &task, "the flush", error);
    }
    return good;
}

void sxcCloseTarget(SxcTarget *target)
{
    for (size_t i = 0; i < target->lunCount; i++) {
        pthread_rwlock_destroy(&target->luns[i].link);
        pthread_mutex_destroy(&target->luns[i].commandLock);
        sxcUnlockLun(&target->luns[i]);
    }
    free(target->luns);
    sxcCloseTokens(target->tokens);
    sxcCloseRegistry(&target->registry);
    pthread_cond_destroy(&target->ended);
    pthread_mutex_destroy(&target->lock);
}

static void reconnect(SxcTarget *target, SxcLun *lun)
{
    pthread_rwlock_wrlock(&lun->link);
    if (atomic_load(&lun->broken) && sxcMilliseconds() >= lun->nextAttempt &&
        !atomic_load(&target->stopping)) {
        SxcError error = SXC_NO_ERROR;
        if (sxcReconnect(&target->registry, lun->handle, &error)) {
            /* Its cache, its tape's position and any reservation may be gone. */
            sxcUnlockLun(lun);
            atomic_store(&lun->reserver, NULL);
            atomic_fetch_add(&lun->attentions[sxcAttentionReset], 1);
            atomic_store(&lun->broken, false);
            sxcLog(target, "%s is back", lun->handle->name);
        } else {
            lun->nextAttempt = sxcMilliseconds() + reconnectMilliseconds;
            sxcLog(target, "%s", error.message);
        }
    }
    pthread_rwlock_unlock(&lun->link);
}

/* The device tells its one initiator, which is us, and each of ours has to hear it. */
static void spreadAttention(SxcLun *lun, const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    if (sense.deferred && sense.key > sxcKeyRecoveredError) {
        atomic_store(&lun->deferredError, (unsigned)sense.key << 16 | sense.code);
        atomic_fetch_add(&lun->attentions[sxcAttentionDeferredError], 1);
    }
    for (size_t i = sxcAttentionReset; sense.key == sxcKeyUnitAttention && i < sxcAttentionCount;
         i++) {
        bool isFamily = attentionCodes[i] % 256 == 0 && sense.code / 256 == attentionCodes[i] / 256;
        if (isFamily || sense.code == attentionCodes[i]) {
            atomic_fetch_add(&lun->attentions[i], 1);
            break;
        }
    }
}

static void runOnReal(SxcTarget *target, SxcLun *lun, SxcTask *task, unsigned knownResets)
{
    pthread_rwlock_rdlock(&lun->link);
    if (atomic_load(&lun->attentions[sxcAttentionReset]) != knownResets) {
        pthread_rwlock_unlock(&lun->link);
        sxcAnswerSense(task, sxcSenseOfAttention(lun, sxcAttentionReset));
        return;
    }
    if (atomic_load(&lun->broken))
        sxcLeaveUnanswered(task, sxcNotSent, "");
    else
        sxcForward(lun->handle->device, task);
    /* The kernel reconnects by itself. */
    bool broke = task->outcome != sxcAnswered && !lun->handle->isScsiNode;
    if (task->outcome != sxcAnswered && task->detail[0])
        sxcLog(target, "%s: %s", lun->handle->name, task->detail);
    if (broke)
        atomic_store(&lun->broken, true);
    pthread_rwlock_unlock(&lun->link);

    if (broke && task->outcome == sxcNotSent)
        reconnect(target, lun);
    if (task->outcome == sxcAnswered)
        spreadAttention(lun, task);
    else if (broke && task->outcome == sxcNotSent && !atomic_load(&lun->broken))
        sxcAnswerSense(task, sxcSenseOfAttention(lun, sxcAttentionReset));
    else /* Not ABORTED COMMAND, which invites an initiator to repeat what may have run. */
        sxcAnswerSense(task,
                       (SxcSense){.key = sxcKeyHardwareError, .code = sxcAscCommunicationFailure});
}

/* The kernel would refuse it in a way that looks like a broken link. */
static bool exceedsAdapter(const SxcLun *lun, const SxcTask *task)
{
    uint32_t limit = lun->identity.maxCommandBytes;
    return sxcIsTape(&lun->identity) && limit > 0 && task->length > limit;
}

/* Initiators size their reads by the drive's limit, so it has to allow for our adapter's. */
static void lowerBlockLimit(const SxcLun *lun, SxcTask *task)
{
    SxcIdentity drive = lun->identity;
    bool isLimit = sxcIsTape(&drive) && task->cdb[0] == sxcCdbReadBlockLimits;
    if (isLimit && drive.maxCommandBytes &&
        sxcDecodeRecordLimits(task->data, task->transferred, &drive))
        sxcPut24(task->data + 1, sxcLargestRecord(&drive));
}

void sxcRunOnLun(SxcTarget *target, SxcLun *lun, SxcTask *task, unsigned knownResets)
{
    sxcGuardTokens(target->tokens, &lun->identity, task);
    if (exceedsAdapter(lun, task)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (!lun->isEmulated) {
        runOnReal(target, lun, task, knownResets);
        lowerBlockLimit(lun, task);
        return;
    }
    sxcForward(lun->handle->device, task);
    spreadAttention(lun, task);
    if (task->detail[0])
        sxcLog(target, "%s: %s", lun->handle->name, task->detail);
}
