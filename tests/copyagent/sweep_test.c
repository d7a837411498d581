/*
 * Each mishap of support/outage.h at each of its chances, in jobs that cannot simply be repeated,
 * and at random ones in random jobs. SXC_FIRST_SEED and SXC_SEEDS choose other random jobs.
 * With SXC_STRIDE at N, each kind of mishap meets every Nth pairing of a job and a variant.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/generate.h"
#include "tests/support/outage.h"

/* Of a source or sink function. */
typedef struct Call {
    const uint8_t *bytes;
    size_t start; /* among those that the model gives the application */
    size_t length;
    unsigned inThisProcess;
    bool made;
} Call;

typedef struct Variant {
    const char *mover; /* a profile; NULL for the embedded one */
    bool takesLittle;
    bool journals;
    bool checkpointsOften;
    bool verifies;
    bool hasScratch;
} Variant;

static Generated job;
static Call *calls;
static SxcBytes expectedFile;
static bool calledRight;

static bool noteCall(Call *call, size_t length)
{
    calledRight &= length == call->length && call->inThisProcess++ == 0;
    call->made |= !hostIsDead();
    return length == call->length;
}

static int source(void *context, void *buffer, size_t length)
{
    if (noteCall(context, length))
        memcpy(buffer, ((Call *)context)->bytes, length);
    return 0;
}

static int sink(void *context, const void *buffer, size_t length)
{
    Call *call = context;
    if (noteCall(call, length) && length > 0)
        calledRight &= memcmp(buffer, job.model.application.items + call->start, length) == 0;
    return 0;
}

/* Works out what the orders should do, and lets each function know its own part. */
static void foresee(void)
{
    freeModel(&job.model);
    startModel(&job.model, job.array);
    MUST((calls = sxcAllocate(job.orders.count, sizeof *calls)));
    for (size_t i = 0; i < job.orders.count; i++) {
        SxcOrder *order = &job.orders.items[i];
        if (order->type == sxcOpConcrete)
            *order = ORDER(Flush, .device = order->device);
        size_t start = job.model.application.count;
        applyOrder(&job.model, order);
        bool takes = order->type == sxcOpFifoToApplication;
        bool callsBack = (takes || order->type == sxcOpLiteralToFifo) && order->source;
        size_t length = takes ? job.model.application.count - start : order->bytes;
        calls[i] = (Call){order->context, start, length, 0, !callsBack};
        order->context = &calls[i];
        if (takes && order->path)
            appendBytes(&expectedFile, job.model.application.items + start, length);
    }
}

static void compose(const SxcOrder *orders, size_t count)
{
    for (size_t i = 0; i < count; i++)
        MUST(SXC_PUSH(&job.orders, orders[i]));
}

enum {
    diskA,
    diskB,
    tapeC,
    tapeD
};

static void swaps(void)
{
    compose(ORDERS(READ(diskA, 0, 6, "0"), READ(diskB, 2, 6, "1"), WRITE("0", diskB, 2),
                   WRITE("1", diskA, 0), READ_BYTES(diskA, 100, 900, "0"),
                   READ_BYTES(diskA, 5000, 900, "1"), WRITE_BYTES("0", diskA, 5000),
                   WRITE_BYTES("1", diskA, 100)));
}

static void slides(void)
{
    compose(ORDERS(READ(diskA, 0, 11, "0"), WRITE("0", diskA, 3),
                   READ_BYTES(diskB, 1500, 5000, "0"), WRITE_BYTES("0", diskB, 200)));
}

/* Appends to one tape, and moves the first record of another to its end. */
static void tapes(void)
{
    compose(ORDERS(ORDER(Locate, .device = tapeC, .position = 3), TEXT("label", "0"),
                   READ(diskA, 0, 8, "0"), WRITE_TAPE("0", tapeC, 1024),
                   ORDER(WriteFilemarks, .device = tapeC, .count = 1), READ(diskB, 0, 4, "0"),
                   WRITE_TAPE("0", tapeC, 512), READ_TAPE(tapeD, 1, 1024, "1"),
                   READ_TAPE(tapeD, 2, 1024, "2"), COPY_ALL("2", "3"), WRITE("3", diskA, 0),
                   REWIND(tapeD), WRITE_TAPE("2", tapeD, 1024), WRITE_TAPE("1", tapeD, 1024)));
}

/* What they get is overwritten afterwards. */
static void functions(void)
{
    static char header[700] = "from a function";
    compose(ORDERS(READ(diskA, 0, 4, "0"), MARKER("0", "M"),
                   ORDER(FifoToApplication, .fifo = "0", .bytes = 1000, .sink = sink),
                   ORDER(FifoToApplication, .fifo = "0", ALL, .path = "out"),
                   ORDER(LiteralToFifo, .fifo = "1", .bytes = sizeof header, .source = source,
                         .context = header),
                   COPY_ALL("1", "2"), WRITE_BYTES("1", diskA, 800), READ(diskA, 1, 2, "2"),
                   ORDER(FifoToApplication, .fifo = "2", .bytes = 100, .path = "out"),
                   WRITE_TAPE("2", tapeC, 512), ZEROS(2048, "0"), WRITE("0", diskA, 0)));
}

static void build(void (*composeJob)(void), Variant variant)
{
    job = (Generated){.array = newArray(1)};
    Array *array = job.array;
    addDisk(array, 512, 16);
    addDisk(array, 512, 16);
    for (size_t tape = tapeC; tape <= tapeD; tape++) {
        addTape(array);
        for (size_t record = 0; record < 3; record++)
            loadRecord(&array->luns[tape], array->luns[diskB].bytes.items + tape + record, 1024);
    }
    if (variant.hasScratch) {
        array->command.scratch = addDisk(array, 512, 32)->url;
        array->command.deviceCount--;
    }
    for (size_t i = 0; variant.mover && i < array->count; i++) {
        SxcProfile profile = profileNamed(variant.mover);
        if (variant.takesLittle) {
            profile.limits.maxSegmentBytes = 1024;
            profile.limits.maxSegments = (uint32_t)sxcMin(profile.limits.maxSegments, 3);
        }
        addMoverLike(&array->luns[i], profile, 255);
    }
    composeJob();
}

static bool runOnce(Mishap mishap, uint64_t nth)
{
    for (size_t i = 0; i < job.orders.count; i++)
        calls[i].inThisProcess = 0;
    bool came = runWithMishap(mishap, nth, job.orders.items, job.orders.count);
    size_t markers = 0;
    for (size_t i = 0; i < job.orders.count; i++)
        markers += job.orders.items[i].type == sxcOpMarker;
    calledRight &= strlen(job.array->markers) <= markers;
    return came;
}

static bool endsRight(void)
{
    const SxcResult *result = &job.array->result;
    cutPower();
    bool right = checkThat(result->status == sxcOk, result->message, __FILE__, __LINE__) &&
                 matchesModel(&job.model, job.array) &&
                 CHECK_EQUAL(result->bytesWritten, job.model.bytesWritten) &&
                 CHECK_EQUAL(result->durableBytes, job.model.bytesWritten);
    for (size_t i = 0; right && i < job.orders.count; i++)
        right = CHECK(calls[i].made);
    if (right && expectedFile.count > 0) {
        SxcBytes file = readFile("out");
        right = CHECK(sameBytes(&file, expectedFile.items, expectedFile.count));
        free(file.items);
    }
    return right;
}

typedef struct Trial {
    Mishap mishap;
    uint64_t nth;
    uint64_t nthOnResuming;
    bool came;
    bool neededResuming;
} Trial;

/* Takes the job over. Without a journal, a run may fail, but not end well and be wrong. */
static bool survives(Trial *trial, Variant variant)
{
    SxcCommand *command = &job.array->command;
    const SxcResult *result = &job.array->result;
    foresee();
    watchArray(job.array, trial->nth);
    command->journal = variant.journals ? "journal" : NULL;
    command->flags = variant.verifies ? sxcVerify : 0;
    job.array->checkpointsOften = variant.checkpointsOften;
    calledRight = true;

    trial->came = runOnce(trial->mishap, trial->nth);
    trial->neededResuming = result->status != sxcOk || (trial->came && trial->mishap == powerCut);
    bool right =
        result->status == sxcOk || checkThat(trial->came, result->message, __FILE__, __LINE__);
    command->flags |= sxcResume;
    if (variant.journals && trial->neededResuming && runOnce(trial->mishap, trial->nthOnResuming))
        runOnce(trial->mishap, 0);
    if (variant.journals || result->status == sxcOk)
        right = right && endsRight();
    else if (trial->mishap == lostReply || trial->mishap == rebootedArray)
        right &= checkThat(!result->started || job.sink, result->message, __FILE__, __LINE__);
    right &= CHECK(calledRight);

    forgetArray();
    freeGenerated(&job);
    free(calls);
    free(expectedFile.items);
    expectedFile = (SxcBytes){0};
    return right;
}

static void sweep(Mishap mishap)
{
    static void (*const jobs[])(void) = {swaps, slides, tapes, functions};
    static const Variant variants[] = {
        {NULL, .journals = true},
        {"lio", .takesLittle = true, .journals = true, .checkpointsOften = true, .verifies = true},
        {"lio", .takesLittle = true, .journals = true, .hasScratch = true},
        {"sxc", .takesLittle = true, .journals = true, .checkpointsOften = true},
        {"sxc", .journals = true, .verifies = true},
        {"sxc", .takesLittle = true},
        {"lio", .takesLittle = true, .checkpointsOften = true},
    };
    uint64_t runs = 0;
    uint64_t stops = 0;
    uint64_t stride = setting("SXC_STRIDE", 1);
    for (size_t i = mishap % stride; i < SXC_COUNT(jobs) * SXC_COUNT(variants); i += stride) {
        Variant variant = variants[i % SXC_COUNT(variants)];
        Trial trial = {mishap, .came = variant.journals || mishap != powerCut};
        for (trial.nth = 1; trial.came; trial.nth++, runs++) {
            trial.nthOnResuming = trial.nth % 3 ? 0 : 1 + trial.nth * 7 % 60;
            build(jobs[i / SXC_COUNT(variants)], variant);
            if (!survives(&trial, variant)) {
                printf("\njob %zu in variant %zu failed at %" PRIu64, i / SXC_COUNT(variants),
                       i % SXC_COUNT(variants), trial.nth);
                break;
            }
            stops += trial.neededResuming;
        }
    }
    printf("%" PRIu64 " runs, of which %" PRIu64 " stopped ", runs, stops);
    CHECK(stops * stride > 100);
}

TEST(itIsCancelledAtEveryStep)
{
    sweep(cancellation);
}

TEST(everyAllocationFails)
{
    sweep(failedAllocation);
}

TEST(everyCommandFails)
{
    sweep(failedCommand);
}

TEST(everyReplyIsLost)
{
    sweep(lostReply);
}

TEST(theArrayRebootsAtEveryStep)
{
    sweep(rebootedArray);
}

TEST(thePowerFailsAtEveryStep)
{
    sweep(powerCut);
}

TEST(randomJobsMeetRandomMishaps)
{
    uint64_t first = setting("SXC_FIRST_SEED", 1);
    uint64_t count = setting("SXC_SEEDS", 1500);
    uint64_t struck = 0;
    unsigned failures = 0;
    for (uint64_t seed = first; seed < first + count && failures < 10; seed++) {
        Random random = {~seed};
        Trial trial = {(Mishap)randomBelow(&random, powerCut + 1), 1 + randomBelow(&random, 150),
                       randomBelow(&random, 100), false, false};
        Variant variant = {.journals = trial.mishap == powerCut || randomBelow(&random, 4),
                           .checkpointsOften = randomBelow(&random, 2)};
        generate(&job, seed, NULL, source, sink);
        job.array->jitters = false;
        job.array->command.flags = sxcVerify;
        variant.verifies = randomBelow(&random, 3) == 0 &&
                           planOn(job.array, job.orders.items, job.orders.count) == sxcOk;
        if (!survives(&trial, variant)) {
            printf("\nseed %" PRIu64 " failed", seed);
            failures++;
        }
        struck += trial.came;
    }
    printf("%" PRIu64 " of %" PRIu64 " met theirs ", struck, count);
    CHECK(struck >= count / 3);
}
