#include "tests/support/outage.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/mishaps/mishaps.h"

enum {
    sector = 512
};

typedef struct Kept {
    SxcBytes durable;
    SxcBytes surviving; /* the last outage */
} Kept;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards all below */
static struct {
    Array *array;
    Random random;
    Kept media[maxLuns];
    Lun *orphanAt;
    SxcBytes orphan; /* the list of a copy that has yet to run */
} world;
static Mishap planned;
static atomic_bool down;

static bool strikes(Mishap mishap)
{
    return planned == mishap && meetsMishap();
}

static void enter(void)
{
    pthread_mutex_lock(&lock);
    beginOwnCalls();
}

static void leave(void)
{
    endOwnCalls();
    pthread_mutex_unlock(&lock);
}

static void replace(SxcBytes *bytes, SxcBytes with)
{
    free(bytes->items);
    *bytes = with;
}

static SxcBytes copyOf(const SxcBytes *bytes)
{
    SxcBytes copy = {0};
    appendBytes(&copy, bytes->items, bytes->count);
    return copy;
}

static SxcBytes contentsOf(const Lun *lun)
{
    return lun->identity.blockSize ? copyOf(&lun->bytes) : readAll(lun->tapeFd);
}

static bool toss(void)
{
    return randomBelow(&world.random, 2);
}

static void dropSectors(SxcBytes *now, const SxcBytes *durable)
{
    bool all = toss();
    if (now->count > durable->count && (all || toss()))
        now->count = durable->count;
    for (size_t at = 0; at < now->count; at += sector) {
        size_t length = sxcMin(sector, now->count - at);
        size_t old = sxcMin(length, durable->count - sxcMin(at, durable->count));
        if (!all && toss())
            continue;
        memset(now->items + at, 0, length);
        if (old)
            memcpy(now->items + at, durable->items + at, old);
    }
}

/* A tape keeps its old records, or the new ones up to any byte. */
static void dropRecords(SxcBytes *now, const SxcBytes *durable)
{
    size_t same = 0;
    while (same < now->count && same < durable->count && now->items[same] == durable->items[same])
        same++;
    if (toss())
        replace(now, copyOf(durable));
    else
        now->count = same + randomBelow(&world.random, now->count - same + 1);
}

static void goDown(void)
{
    down = true;
    for (size_t i = 0; i < world.array->count; i++) {
        Kept *kept = &world.media[i];
        replace(&kept->surviving, contentsOf(&world.array->luns[i]));
        (world.array->luns[i].identity.blockSize ? dropSectors : dropRecords)(&kept->surviving,
                                                                              &kept->durable);
    }
    if (planned == powerCut)
        losePower((Survivors){shareSome, toss() ? shareSome : shareNone,
                              randomBelow(&world.random, UINT64_MAX), NULL});
}

static void goDownAtFile(void)
{
    enter();
    goDown();
    leave();
}

static void startArray(bool keepsOnlyDurable)
{
    for (size_t i = 0; i < world.array->count; i++) {
        Lun *lun = &world.array->luns[i];
        Kept *kept = &world.media[i];
        if (!keepsOnlyDurable)
            replace(&kept->durable, copyOf(&kept->surviving));
        if (lun->identity.blockSize)
            memcpy(lun->bytes.items, kept->durable.items, kept->durable.count);
        else
            changeTape(lun, &kept->durable, 0);
        lun->dirty = false;
    }
    world.orphanAt = NULL;
    down = false;
}

static bool makesDurable(const Lun *lun, const SxcTask *task)
{
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, sxcIsTape(&lun->identity), &cdb)->action;
    return action == sxcDoFlush || action == sxcDoRewind || action == sxcDoSpace ||
           action == sxcDoLocate || (action == sxcDoWriteFilemarks && !(cdb.mode & sxcImmediate));
}

static void operate(Lun *lun, SxcTask *task)
{
    Kept *kept = &world.media[lun - world.array->luns];
    bool fails = strikes(failedCommand);
    bool cuts = strikes(rebootedArray) || strikes(powerCut);
    enter();
    if (fails && task->cdb[0] == sxcCdbSynchronizeCache)
        dropSectors(&lun->bytes, &kept->durable);
    if (fails)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError});
    else if (!down)
        sxcForward(lun->medium, task);
    if (!down && !fails && makesDurable(lun, task))
        replace(&kept->durable, contentsOf(lun));
    if (cuts)
        goDown();
    if (down)
        sxcLeaveUnanswered(task, sxcUnknown, "the power failed");
    leave();
}

typedef struct Relayed {
    SxcTask task;
    SxcTask *original;
    bool losesReply;
} Relayed;

static void onReply(SxcTask *task)
{
    Relayed *relayed = (Relayed *)task;
    SxcTask *original = relayed->original;
    sxcAdoptOutcome(original, task);
    if (relayed->losesReply || down)
        sxcLeaveUnanswered(original, sxcUnknown, "the connection was lost");
    free(relayed);
    original->done(original);
}

static bool intercept(Lun *lun, SxcTask *task)
{
    if (task->done == onReply)
        return false;
    bool losesReply = strikes(lostReply);
    enter();
    Relayed *relayed = malloc(sizeof *relayed);
    MUST(relayed);
    *relayed = (Relayed){.original = task, .losesReply = losesReply};
    memcpy(&relayed->task, task, sizeof *task);
    relayed->task.done = onReply;
    if (task->resetsLun && world.orphanAt == lun)
        world.orphanAt = NULL;
    bool lingers = losesReply && isRealCopy(task) && toss();
    if (lingers) {
        world.orphanAt = lun;
        replace(&world.orphan, copyOf(&(SxcBytes){task->data, task->length, 0}));
    }
    leave();
    if (lingers || down)
        onReply(&relayed->task);
    else
        lun->front.submit(&lun->front, &relayed->task);
    return true;
}

static bool admit(Array *array)
{
    (void)array;
    SxcCopyLimits limits;
    SxcTimeouts timeouts = sxcTimeouts(0);
    enter();
    if (down && planned == rebootedArray)
        startArray(false);
    /* Only our own mover, which alone offers checksums, ends a copy with its session. */
    if (world.orphanAt && sxcAskCopyLimits(world.orphanAt->mover, &timeouts, &limits) &&
        limits.offers[sxcSegChecksumDisk])
        world.orphanAt = NULL;
    leave();
    return !down;
}

/* As late as can be, when it does the most harm. */
static void runOrphan(void)
{
    SxcTask task;
    sxcPrepareTask(&task,
                   (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)world.orphan.count},
                   world.orphan.items, world.orphan.count, 0);
    task.lun = world.orphanAt->ownUnit;
    sxcExecute(world.orphanAt->mover, &task);
    for (size_t i = 0; i < world.array->count; i++)
        replace(&world.media[i].durable, contentsOf(&world.array->luns[i]));
    world.orphanAt = NULL;
}

static bool isCancelled(void *context)
{
    (void)context;
    return strikes(cancellation);
}

void watchArray(Array *array, uint64_t seed)
{
    world.array = array;
    world.random.state = seed;
    array->operate = operate;
    array->intercept = intercept;
    array->admit = admit;
    array->command.isCancelled = isCancelled;
    for (size_t i = 0; i < array->count; i++)
        world.media[i].durable = contentsOf(&array->luns[i]);
    watchFolder(".");
    trackFlushes();
    replaceStop(goDownAtFile);
}

void forgetArray(void)
{
    for (size_t i = 0; i < maxLuns; i++) {
        free(world.media[i].durable.items);
        free(world.media[i].surviving.items);
    }
    unlink("journal");
    unlink("out");
    free(world.orphan.items);
    memset(&world, 0, sizeof world);
}

static unsigned callsOf(Mishap mishap)
{
    if (mishap == failedAllocation)
        return callAllocation;
    bool strikesFiles = mishap == failedCommand || mishap == powerCut;
    return strikesFiles ? callOfTest | callWrite | callFlush : callOfTest;
}

bool runWithMishap(Mishap mishap, uint64_t nth, const SxcOrder *orders, size_t count)
{
    planned = mishap;
    planMishap(
        (MishapPlan){mishap == powerCut ? stopsProcess : failsOnce, callsOf(mishap), nth, ""});
    SxcStatus status = runOn(world.array, orders, count);
    bool came = nth > 0 && struckCall();
    planMishap((MishapPlan){0});
    if (hostIsDead()) {
        restorePower();
        trackFlushes();
    }
    if (down)
        startArray(false);
    if (status == sxcOk && world.orphanAt)
        runOrphan();
    return came;
}

bool hostIsDead(void)
{
    return down && planned == powerCut;
}

void cutPower(void)
{
    losePower((Survivors){0});
    restorePower();
    startArray(true);
}
