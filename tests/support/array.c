#include "tests/support/array.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "simulator/disk.h"
#include "simulator/pipes.h"
#include "simulator/tape.h"

static void jitter(const Lun *lun, uint64_t offset)
{
    Random random = {offset};
    if (lun->array->jitters && randomBelow(&random, 3) == 0)
        usleep((useconds_t)randomBelow(&random, 300));
}

static int readDisk(void *context, void *buffer, size_t length, uint64_t offset)
{
    const Lun *lun = context;
    jitter(lun, offset);
    memcpy(buffer, lun->bytes.items + offset, length);
    return 0;
}

static int writeDisk(void *context, const void *buffer, size_t length, uint64_t offset)
{
    Lun *lun = context;
    jitter(lun, offset + 1);
    memcpy(lun->bytes.items + offset, buffer, length);
    lun->dirty = true;
    return 0;
}

static void submitToMedium(SxcDevice *device, SxcTask *task)
{
    Lun *lun = (Lun *)((char *)device - offsetof(Lun, back));
    /* NOLINTNEXTLINE(clang-analyzer-security.ArrayBound): the device is a field of its LUN */
    if (!lun->array->operate) {
        lun->medium->submit(lun->medium, task);
        return;
    }
    lun->array->operate(lun, task);
    task->done(task);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Lun *lun = (Lun *)device;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, sxcIsTape(&lun->identity), &cdb);
    lun->resets += task->resetsLun;
    lun->copies += cdb.opcode == sxcCdbExtendedCopy;
    if (lun->array->intercept && lun->array->intercept(lun, task))
        return;
    if (cdb.opcode == sxcCdbInquiry &&
        !(cdb.address == sxcVpdBlockLimits && lun->array->offersZeroing)) {
        uint8_t page[SXC_MAX_RESULTS];
        const SxcProfile *profile = &lun->profile;
        if (cdb.address == sxcVpdThirdPartyCopy &&
            (profile->limits.takesLid4 || profile->limits.maxTokenRanges))
            sxcAnswerData(task, page,
                          sxcEncodeCopyPage(&lun->identity, &profile->limits,
                                            sxcResultActions(profile), page),
                          cdb.length);
        else
            sxcAnswerInquiry(task, &cdb, &lun->identity);
        task->done(task);
        return;
    }
    if (lun->mover &&
        (cdb.opcode == sxcCdbExtendedCopy || cdb.opcode == sxcCdbReceiveCopyResults)) {
        task->lun = lun->ownUnit;
        lun->mover->submit(lun->mover, task);
        return;
    }
    if (cdb.opcode == sxcCdbSynchronizeCache ||
        (cdb.opcode == sxcCdbWriteFilemarks && cdb.length == 0)) {
        lun->flushes++;
        lun->dirty = false;
    } else if (!(form->traits & sxcOnlyAsks)) {
        lun->agentBytes += task->length;
    }
    submitToMedium(&lun->back, task);
}

static void stayOpen(SxcDevice *device)
{
    (void)device;
}

/* URLs are sim://PORTAL/LUN, with one character for each. */
static SxcDevice *connectToLun(void *context, const SxcCall *call, SxcIscsiAddress *address,
                               SxcError *error)
{
    const char *url = call->url;
    Array *array = context;
    size_t lun = strlen(url) == 9 ? (size_t)(url[8] - '0') : maxLuns;
    if (lun >= maxLuns || lun >= array->count) {
        sxcSetError(error, sxcErrorNotReady, "nobody answers");
        return NULL;
    }
    if (array->admit && !array->admit(array)) {
        sxcSetError(error, sxcErrorInvalid, "it is gone for good");
        return NULL;
    }
    SxcDevice *device = &array->luns[lun].front;
    char real[128];
    sxcFormat(real, sizeof real, "iscsi://127.0.0.1:%u/" SERVED_NAME "/%zu", array->served.port,
              lun);
    if (array->served.pid)
        device = sxcOpenIscsi(
            &(SxcCall){real, call->initiator, call->session, call->timeoutSeconds}, address, error);
    *address = (SxcIscsiAddress){.targetLun = {'/', url[8]}};
    /* A drive's address names a lock that all tests on the host share. */
    sxcFormat(address->portal, sizeof address->portal, "%c %" PRIx64, url[6], array->serial);
    return device;
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    char *text = ((Array *)context)->fallbacks;
    size_t used = strlen(text);
    sxcFormat(text + used, sizeof((Array *)context)->fallbacks - used, "%s: %s\n", fallback->code,
              fallback->sentence);
}

static void onMarker(void *context, const char *name, size_t order)
{
    (void)order;
    char *text = ((Array *)context)->markers;
    size_t used = strlen(text);
    sxcFormat(text + used, sizeof((Array *)context)->markers - used, "%s", name);
}

Array *newArray(uint64_t seed)
{
    Array *array = calloc(1, sizeof *array);
    MUST(array);
    array->random.state = seed;
    array->serial = sxcRandomSession();
    array->offersZeroing = seed % 2;
    MUST(array->tokens = sxcOpenTokens(sxcDesignatorFor("array")));
    array->result.size = sizeof array->result;
    array->command = (SxcCommand){.size = sizeof array->command,
                                  .devices = array->specs,
                                  .result = &array->result,
                                  .context = array,
                                  .onFallback = onFallback,
                                  .onMarker = onMarker};
    return array;
}

void freeArray(Array *array)
{
    if (array->served.pid)
        stopMover(array->served);
    for (size_t i = 0; array->served.pid && i < array->count; i++) {
        if (array->luns[i].identity.blockSize)
            close(array->luns[i].diskFd);
    }
    for (size_t i = 0; i < array->count; i++)
        sxcCloseDevice(array->luns[i].mover);
    for (size_t i = 0; i < array->count; i++) {
        sxcClosePipes(array->luns[i].pipes);
        sxcCloseDevice(array->luns[i].medium);
        free(array->luns[i].bytes.items);
    }
    sxcCloseTokens(array->tokens);
    free(array);
}

static uint32_t addSpec(Array *array, const char *url)
{
    static const char *const names[] = {"a", "b", "c", "d", "e", "f", "g", "h",
                                        "i", "j", "k", "l", "m", "n", "o", "p"};
    size_t index = array->command.deviceCount++;
    MUST(index < SXC_COUNT(array->specs));
    array->specs[index] =
        (SxcDeviceSpec){.size = sizeof(SxcDeviceSpec), .url = url, .name = names[index]};
    return (uint32_t)index;
}

static Lun *addLun(Array *array, uint32_t blockSize, uint64_t blockCount)
{
    MUST(array->count < maxLuns);
    Lun *lun = &array->luns[array->count];
    lun->front = (SxcDevice){submit, stayOpen};
    lun->back = (SxcDevice){submitToMedium, stayOpen};
    lun->array = array;
    /* The second, by another portal, follows the first's terminator. */
    snprintf(lun->url, sizeof lun->url, "sim://x/%zu%csim://y/%zu", array->count, 0, array->count);
    lun->identity = sxcEmulatedIdentity(lun->url, blockSize, blockCount);
    array->count++;
    addSpec(array, lun->url);
    return lun;
}

uint32_t addAlias(Array *array, const Lun *lun, bool otherPortal)
{
    return addSpec(array, otherPortal ? lun->url + strlen(lun->url) + 1 : lun->url);
}

Lun *addDisk(Array *array, uint32_t blockSize, uint64_t blockCount)
{
    Lun *lun = addLun(array, blockSize, blockCount);
    appendBytes(&lun->bytes, NULL, blockSize * blockCount);
    randomBytes(&array->random, lun->bytes.items, lun->bytes.count);
    lun->medium = sxcOpenBackedDisk(&lun->identity, (SxcBacking){lun, readDisk, writeDisk});
    MUST(lun->medium);
    return lun;
}

void changeTape(Lun *tape, const SxcBytes *image, uint64_t capacity)
{
    sxcCloseDevice(tape->medium);
    tape->tapeFd = memfd_create("tape", MFD_CLOEXEC);
    MUST(tape->tapeFd >= 0 && sxcWriteAll(tape->tapeFd, image->items, image->count) == 0);
    tape->medium = sxcOpenFileTape(&tape->identity, tape->tapeFd, image->count, capacity);
    MUST(tape->medium);
}

Lun *addTape(Array *array)
{
    Lun *lun = addLun(array, 0, 0);
    changeTape(lun, &(SxcBytes){0}, 0);
    return lun;
}

void appendRecord(SxcBytes *image, const void *data, uint32_t length)
{
    uint8_t word[] = {(uint8_t)length, (uint8_t)(length >> 8), (uint8_t)(length >> 16), 0};
    appendBytes(image, word, sizeof word);
    if (length == 0)
        return;
    appendBytes(image, data, length);
    appendBytes(image, NULL, length % 2);
    appendBytes(image, word, sizeof word);
}

void loadRecord(Lun *tape, const void *data, uint32_t length)
{
    SxcBytes image = readAll(tape->tapeFd);
    appendRecord(&image, data, length);
    changeTape(tape, &image, 0);
    free(image.items);
}

void addMoverLike(Lun *lun, SxcProfile profile, unsigned reachBits)
{
    SxcMoverSetup setup = {.units = lun->reach, .profile = profile, .timeouts = sxcTimeouts(0)};
    lun->ownUnit = maxLuns;
    for (size_t i = 0; i < lun->array->count; i++) {
        Lun *other = &lun->array->luns[i];
        if (!(reachBits >> i & 1))
            continue;
        lun->ownUnit = other == lun ? (uint16_t)setup.unitCount : lun->ownUnit;
        lun->reach[setup.unitCount++] = (SxcUnit){&other->back, other->identity, false};
    }
    lun->identity.offersCopy = true;
    lun->profile = profile;
    setup.tokens = lun->array->tokens;
    setup.pipes = lun->pipes = sxcOpenPipes("mover-keys", NULL);
    lun->mover = sxcOpenMover(&setup);
    MUST(lun->mover);
}

void addMover(Lun *lun, SxcCopyLimits limits, unsigned reachBits)
{
    addMoverLike(lun, (SxcProfile){.limits = limits}, reachBits);
}

SxcProfile profileNamed(const char *name)
{
    SxcProfile profile;
    MUST(sxcFindProfile(name, &profile));
    return profile;
}

SxcCopyLimits lioLimits(void)
{
    return profileNamed("lio").limits;
}

void serveArray(Array *array, const char *profile)
{
    char arguments[1024];
    sxcFormat(arguments, sizeof arguments, "--profile %s", profile);
    for (Lun *lun = array->luns; lun < array->luns + array->count; lun++) {
        size_t used = strlen(arguments);
        uint32_t blockSize = lun->identity.blockSize;
        if (blockSize)
            MUST(sxcWriteAll(lun->diskFd = memfd_create("disk", MFD_CLOEXEC), lun->bytes.items,
                             lun->bytes.count) == 0);
        sxcFormat(arguments + used, sizeof arguments - used,
                  blockSize ? " --disk /proc/%d/fd/%d,block-size=%u" : " --tape /proc/%d/fd/%d",
                  getpid(), blockSize ? lun->diskFd : lun->tapeFd, blockSize);
    }
    array->served = startMover(arguments);
}

SxcRunOptions runOptionsOf(Array *array)
{
    return (SxcRunOptions){.connect = connectToLun,
                           .connectContext = array,
                           .checkpointsOften = array->checkpointsOften};
}

static SxcStatus pursue(Array *array, SxcGoal goal, const SxcOrder *orders, size_t count)
{
    array->fallbacks[0] = array->markers[0] = '\0';
    SxcCommand command = array->command;
    command.orders = orders;
    command.orderCount = count;
    SxcStatus status = sxcServeCommand(&command, goal, runOptionsOf(array));
    for (Lun *lun = array->luns; array->served.pid && lun < array->luns + array->count; lun++)
        MUST(sxcReadAt(lun->diskFd, lun->bytes.items, lun->bytes.count, 0) == 0);
    return status;
}

SxcStatus runOn(Array *array, const SxcOrder *orders, size_t count)
{
    return pursue(array, sxcGoalPerform, orders, count);
}

SxcStatus planOn(Array *array, const SxcOrder *orders, size_t count)
{
    return pursue(array, sxcGoalPlan, orders, count);
}

bool isRealCopy(const SxcTask *task)
{
    if (task->cdb[0] != sxcCdbExtendedCopy)
        return false;
    if (task->cdb[1] >= sxcActionPopulateToken)
        return task->cdb[1] == sxcActionWriteUsingToken && sxcGet32(task->data + 544) > 0;
    SxcListHeader header;
    SxcSegment segment;
    size_t size;
    MUST(sxcReadListHeader(task, &header, &size));
    MUST(sxcDecodeSegment(task->data + size + header.cscdBytes, header.segmentBytes, &segment,
                          &size) == 0);
    return segment.type != sxcSegVerify &&
           (segment.type != sxcSegBlockToBlock || segment.count > 0);
}

bool answer(SxcTask *task, SxcSenseKey key, uint16_t code)
{
    sxcAnswerSense(task, (SxcSense){.key = key, .code = code});
    task->done(task);
    return true;
}
