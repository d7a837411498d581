/* Transfers whose three sides are threads. */
#include <stdio.h>
#include <stdlib.h>

#include "base/thread.h"
#include "manager/join.h"
#include "tests/support/generate.h"

enum {
    source,
    target,
    tape,
    sourceTape,
    sourceBlocks = 600
};

typedef struct Scene Scene;

typedef struct Actor {
    Scene *scene;
    SxcSide side;
    Random random;
    SXC_VECTOR(SxcOrder) orders;
    SxcResult result;
    atomic_size_t markers;
} Actor;

struct Scene {
    Array *array;
    SxcCommand command;
    SxcJoin *join;
    Actor actors[sxcSideCount];
    size_t tapeAtMarker;
};

static void onMarker(void *context, SxcSide side, const char *name, size_t order)
{
    Scene *scene = context;
    (void)name, (void)order;
    if (side == sxcConsumer && scene->actors[side].markers == 0) {
        SxcBytes image = readAll(scene->array->luns[tape].tapeFd);
        scene->tapeAtMarker = image.count;
        free(image.items);
    }
    scene->actors[side].markers++;
}

#define GRANT(...) ((SxcGrant){.size = sizeof(SxcGrant), __VA_ARGS__})

static void prepare(Scene *scene, uint64_t seed)
{
    *scene = (Scene){.array = newArray(seed)};
    addDisk(scene->array, 512, sourceBlocks);
    addDisk(scene->array, 4096, 1000);
    addTape(scene->array);
    addTape(scene->array);
    if (seed % 2)
        addMoverLike(&scene->array->luns[tape], profileNamed("sxc"), 0xF);
    for (SxcSide side = sxcSupplier; side <= sxcConsumer; side++)
        scene->actors[side] = (Actor){scene, side, {seed + side}, .result.size = sizeof(SxcResult)};
}

static bool openWith(Scene *scene, bool hasGlue, const SxcGrant *grants, size_t count)
{
    const SxcCommand *arrays = &scene->array->command;
    scene->command = (SxcCommand){sizeof(SxcCommand),           arrays->devices,
                                  arrays->deviceCount,          .result = arrays->result,
                                  .siteFile = arrays->siteFile, .context = scene};
    scene->join = sxcOpenJoinWith(&(SxcJoinSpec){sizeof(SxcJoinSpec), &scene->command, grants,
                                                 count, onMarker, .hasGlue = hasGlue},
                                  &(SxcJoinOptions){.run = runOptionsOf(scene->array)});
    return scene->join;
}

static void openScene(Scene *scene, bool hasGlue)
{
    const SxcGrant grants[] = {
        GRANT(.device = source, .blocks = 300), GRANT(.device = source, .lba = 300, .blocks = 290),
        GRANT(.device = sourceTape),
        GRANT(.side = sxcConsumer, .device = target, .lba = 10, .blocks = 900, .writes = true),
        GRANT(.side = sxcConsumer, .device = tape, .writes = true)};
    MUST(openWith(scene, hasGlue, grants, SXC_COUNT(grants)));
}

static void finish(Scene *scene)
{
    for (size_t side = 0; side < sxcSideCount; side++)
        free(scene->actors[side].orders.items);
    freeArray(scene->array);
}

static SxcStatus give(Scene *scene, SxcSide side, const SxcOrder *orders, size_t count,
                      bool areLast)
{
    return sxcAddOrders(scene->join, side, orders, count, areLast, &scene->actors[side].result);
}

static const char *hear(Scene *scene, SxcSide side)
{
    sxcAwaitJoin(scene->join, side, &scene->actors[side].result);
    return scene->actors[side].result.message;
}

static void *act(void *argument)
{
    Actor *actor = argument;
    size_t most = 1 + randomBelow(&actor->random, 12);
    size_t given = 0;
    do {
        size_t some = sxcMin(randomBelow(&actor->random, most + 1), actor->orders.count - given);
        give(actor->scene, actor->side, actor->orders.items + given, some,
             given + some == actor->orders.count);
        given += some;
        sxcSleep(randomBelow(&actor->random, 6) == 0);
    } while (given < actor->orders.count);
    hear(actor->scene, actor->side);
    return NULL;
}

/* The model has one set of FIFOs: "0" is the supplier's "out", and "1" the consumer's "in". */
static void compose(Scene *scene, Model *model, SxcSide side, SxcOrder order)
{
    MUST(SXC_PUSH(&scene->actors[side].orders, order));
    const char **names[] = {&order.fifo, &order.toFifo};
    for (size_t i = 0; i < SXC_COUNT(names); i++)
        *names[i] = !*names[i] ? NULL : strcmp(*names[i], "out") == 0 ? "0" : "1";
    applyOrder(model, &order);
}

static void composeAll(Scene *scene, Model *model, Random *random)
{
    for (uint64_t count = 1 + randomBelow(random, 30); count > 0; count--) {
        const SxcOrder choices[] = {
            READ(source, randomBelow(random, 550), randomBelow(random, 40), "out"),
            READ_BYTES(source, randomBelow(random, 290000), randomBelow(random, 9000), "out"),
            READ_TAPE(sourceTape, randomBelow(random, 3), 700, "out"),
            TEXT("a supplier's label", "out"), MARKER("out", "S")};
        compose(scene, model, sxcSupplier, PICK(random, choices));
    }
    do {
        uint64_t some = randomBelow(random, sxcMin(model->fifos[0].count, 30000) + 1);
        const SxcOrder choices[] = {
            MOVE("out", "in", some), TEXT("frame", "in"), DISCARD("out", some / 9),
            ORDER(FifoToFifoCopy, .fifo = "out", .toFifo = "in", .bytes = some / 4)};
        compose(scene, model, sxcGlue, PICK(random, choices));
    } while (randomBelow(random, 15));
    compose(scene, model, sxcGlue, MOVE_ALL("out", "in"));
    do {
        uint64_t some = randomBelow(random, sxcMin(model->fifos[1].count, 40000) + 1);
        const SxcOrder choices[] = {
            ORDER(FifoToTape, .fifo = "in", .device = tape, .count = some / 1500,
                  .recordSize = 1500),
            ORDER(FifoToDisk, .fifo = "in", .device = target, .count = some / 4096,
                  .lba = 10 + randomBelow(random, 99)),
            ORDER(FifoToDiskBytes, .fifo = "in", .device = target, .bytes = some,
                  .offset = 50000 + randomBelow(random, 99999)),
            ORDER(WriteFilemarks, .device = tape, .count = 1),
            ORDER(Flush, .device = target),
            MARKER("in", "C")};
        compose(scene, model, sxcConsumer, PICK(random, choices));
    } while (randomBelow(random, 12));
    compose(scene, model, sxcConsumer, WRITE_TAPE("in", tape, 4000));
}

static size_t countMarkers(const Actor *actor)
{
    size_t count = 0;
    for (size_t i = 0; i < actor->orders.count; i++)
        count += actor->orders.items[i].type == sxcOpMarker;
    return count;
}

TEST(anyInterleavingMatchesTheModel)
{
    uint64_t first = setting("SXC_FIRST_SEED", 1);
    bool right = true;
    for (uint64_t seed = first; right && seed < first + setting("SXC_SEEDS", 150); seed++) {
        Scene scene;
        Model model;
        Random random = {seed};
        pthread_t threads[sxcSideCount];
        prepare(&scene, seed);
        for (size_t i = 0; i < 60; i++)
            loadRecord(&scene.array->luns[sourceTape],
                       scene.array->luns[target].bytes.items + 700 * i, 700);
        startModel(&model, scene.array);
        composeAll(&scene, &model, &random);
        openScene(&scene, true);
        for (size_t side = 0; side < sxcSideCount; side++)
            MUST(sxcStartThread(&threads[side], act, &scene.actors[side]));
        for (size_t side = 0; side < sxcSideCount; side++) {
            const Actor *actor = &scene.actors[side];
            pthread_join(threads[side], NULL);
            right &= CHECK_TEXT(actor->result.message, "") &&
                     CHECK_EQUAL(actor->markers, countMarkers(actor)) &&
                     CHECK_EQUAL(actor->result.durableBytes, model.bytesWritten);
        }
        right &= CHECK_EQUAL(sxcCloseJoin(scene.join), sxcOk) && matchesModel(&model, scene.array);
        if (!right)
            printf("\nseed %zu failed", (size_t)seed);
        freeModel(&model);
        finish(&scene);
    }
}

static void awaitMarkers(const Actor *actor, size_t count)
{
    for (unsigned waits = 0; actor->markers < count && waits < 30000; waits++)
        sxcSleep(1);
    CHECK_EQUAL(actor->markers, count);
}

TEST(itRunsAsTheSidesAdvanceAndTellsOneThatTheOtherHasGone)
{
    Scene scene;
    prepare(&scene, 1);
    openScene(&scene, false);
    give(&scene, sxcSupplier,
         ORDERS(READ(source, 0, 4, "out"), MARKER("out", "S"), READ(source, 4, 1, "out"),
                MARKER("out", "T")),
         false);
    give(&scene, sxcConsumer,
         ORDERS(ORDER(FifoToTape, .fifo = "in", .device = tape, .count = 2, .recordSize = 1024),
                MARKER("in", "C"), WRITE_TAPE("in", tape, 1024)),
         true);
    awaitMarkers(&scene.actors[sxcConsumer], 1);
    awaitMarkers(&scene.actors[sxcSupplier], 1);
    CHECK_EQUAL(scene.tapeAtMarker, 2 * 1032);
    sxcAbandonJoin(scene.join, sxcSupplier);
    CHECK_TEXT(hear(&scene, sxcConsumer), "the supplier has gone");
    const SxcResult *result = &scene.actors[sxcConsumer].result;
    CHECK(result->status == sxcErrorOtherSide && result->bytesWritten == 2048 &&
          result->durableBytes == 2048);
    CHECK_EQUAL(scene.actors[sxcSupplier].markers, 1);
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcErrorCancelled);
    finish(&scene);
}

static void *supplyWithoutEnd(void *argument)
{
    static const uint8_t literal[SXC_MIB];
    Actor *actor = argument;
    while (give(actor->scene, sxcSupplier,
                &ORDER(LiteralToFifo, .fifo = "out", .data = literal, .bytes = sizeof literal), 1,
                false) == sxcOk)
        actor->scene->actors[sxcGlue].markers++;
    return NULL;
}

TEST(aSupplierThatIsAheadWaits)
{
    Scene scene;
    pthread_t thread;
    prepare(&scene, 2);
    openScene(&scene, false);
    give(&scene, sxcConsumer, NULL, 0, false);
    MUST(sxcStartThread(&thread, supplyWithoutEnd, &scene.actors[sxcSupplier]));
    const Actor *counter = &scene.actors[sxcGlue];
    awaitMarkers(counter, 16);
    sxcSleep(250);
    CHECK_EQUAL(counter->markers, 16);
    /* A copy needs all its bytes at once, which is more than a side may be ahead. */
    give(&scene, sxcConsumer,
         ORDERS(ORDER(FifoToFifoCopy, .fifo = "in", .toFifo = "x", .bytes = 30 * SXC_MIB),
                DISCARD("x", 30 * SXC_MIB), DISCARD("in", 500 * SXC_MIB)),
         false);
    awaitMarkers(counter, 516);
    sxcSleep(250);
    CHECK_EQUAL(counter->markers, 516);
    sxcAbandonJoin(scene.join, sxcConsumer);
    pthread_join(thread, NULL);
    CHECK_TEXT(scene.actors[sxcSupplier].result.message, "the consumer has gone");
    sxcCloseJoin(scene.join);
    finish(&scene);
}

static void *readWithoutEnd(void *argument)
{
    Actor *actor = argument;
    SxcOrder orders[2048];
    for (size_t i = 0; i < SXC_COUNT(orders); i++)
        orders[i] = READ(source, 0, 1, "out");
    while (give(actor->scene, sxcSupplier, orders, SXC_COUNT(orders), false) == sxcOk)
        actor->scene->actors[sxcGlue].markers++;
    return NULL;
}

TEST(soDoesOneThatOnlyReadsDisks)
{
    Scene scene;
    pthread_t thread;
    prepare(&scene, 2);
    openScene(&scene, false);
    give(&scene, sxcConsumer, NULL, 0, false);
    MUST(sxcStartThread(&thread, readWithoutEnd, &scene.actors[sxcSupplier]));
    sxcSleep(1000);
    /* Each order takes more than 256 bytes, and a side may be 16 MiB ahead. */
    CHECK(scene.actors[sxcGlue].markers <= 32);
    sxcAbandonJoin(scene.join, sxcConsumer);
    pthread_join(thread, NULL);
    sxcCloseJoin(scene.join);
    finish(&scene);
}

TEST(aMarkerBeforeAnyTakerWaitsForAllTheBytes)
{
    Scene scene;
    prepare(&scene, 1);
    openScene(&scene, false);
    give(&scene, sxcConsumer, ORDERS(MARKER("in", "C")), false);
    give(&scene, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 1024)), true);
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 2, "out"), MARKER("out", "S")), false);
    awaitMarkers(&scene.actors[sxcSupplier], 1);
    give(&scene, sxcSupplier, ORDERS(READ(source, 2, 4, "out")), true);
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcOk);
    CHECK_EQUAL(scene.tapeAtMarker, 3 * 1032);
    finish(&scene);
}

TEST(bothHearWhenTheCountsDiffer)
{
    for (uint64_t i = 0; i < 4; i++) {
        bool wantsMore = i % 2;
        bool isWhole = i / 2;
        Scene scene;
        prepare(&scene, 1);
        openScene(&scene, false);
        give(&scene, sxcConsumer,
             ORDERS(ORDER(FifoToTape, .fifo = "in", .device = tape, .count = wantsMore ? 9 : 7,
                          .recordSize = 512)),
             true);
        give(&scene, sxcSupplier,
             ORDERS(READ(source, 0, 4, "out"), MARKER("out", "S"),
                    READ(source, 4, isWhole ? 4 : 0, "out")),
             isWhole);
        if (!isWhole) {
            awaitMarkers(&scene.actors[sxcSupplier], 1);
            give(&scene, sxcSupplier, ORDERS(READ(source, 4, 4, "out")), true);
        }
        CHECK_HAS(hear(&scene, sxcSupplier),
                  wantsMore ? "the byte counts differ: the consumer takes more"
                            : "the byte counts differ: the consumer takes less");
        CHECK_HAS(hear(&scene, sxcConsumer), wantsMore
                                                 ? "it takes 4608 bytes, but FIFO \"in\" holds 4096"
                                                 : "512 bytes are left over");
        CHECK_EQUAL(scene.actors[sxcSupplier].result.bytesWritten, isWhole ? 0 : 2048);
        CHECK_EQUAL(sxcCloseJoin(scene.join), sxcErrorInvalid);
        finish(&scene);
    }
}

TEST(overreachIsRefusedAtOnce)
{
    const struct {
        SxcSide side;
        SxcOrder order;
        const char *why;
    } cases[] = {
        {sxcSupplier, READ(source, 589, 2, "out"), "no grant to read all of blocks 589 to 590"},
        {sxcSupplier, READ_BYTES(source, 590 * 512, 1, "out"), "no grant to read"},
        {sxcSupplier, ORDER(DiskBytesToFifo, .device = source, .fifo = "out", ALL),
         "no grant to read"},
        {sxcSupplier, READ(source, UINT64_MAX, 2, "out"), "off the end"},
        {sxcSupplier, READ(target, 10, 1, "out"), "its device is not granted"},
        {sxcSupplier, READ(99, 10, 1, "out"), "its device is not granted"},
        {sxcSupplier, REWIND(tape), "its device is not granted"},
        {sxcSupplier, WRITE("x", source, 0), "no grant to write"},
        {sxcSupplier, ORDER(WriteFilemarks, .device = sourceTape, .count = 1), "no grant to write"},
        {sxcSupplier, ORDER(Concrete, .data = "", .bytes = 1), "cannot be granted"},
        {sxcSupplier, DISCARD("out", 1), "cannot be taken back"},
        {sxcGlue, READ(source, 0, 1, "in"), "its device is not granted"},
        {sxcConsumer, READ_TAPE(tape, 1, 512, "x"), "no grant to read"},
        {sxcConsumer, READ(target, 10, 1, "x"), "no grant to read"},
        {sxcConsumer, WRITE("in", target, 9), "no grant to write"},
        {sxcConsumer, ORDER(FifoToDiskPart, .fifo = "in", .device = target, .lba = 910, .bytes = 1),
         "no grant to write"},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Scene scene;
        prepare(&scene, 2);
        openScene(&scene, true);
        CHECK_EQUAL(give(&scene, cases[i].side, &cases[i].order, 1, false), sxcErrorInvalid);
        CHECK_HAS(scene.actors[cases[i].side].result.message, cases[i].why);
        CHECK_HAS(hear(&scene, cases[i].side == sxcConsumer ? sxcSupplier : sxcConsumer),
                  "'s orders have failed");
        sxcCloseJoin(scene.join);
        CHECK(!scene.array->result.started);
        finish(&scene);
    }
}

TEST(aWriteOfAllStopsAtTheEndOfItsGrant)
{
    Scene scene;
    Model model;
    prepare(&scene, 1);
    startModel(&model, scene.array);
    openScene(&scene, false);
    give(&scene, sxcConsumer, ORDERS(WRITE("in", target, 908)), true);
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 24, "out")), false);
    CHECK_HAS(hear(&scene, sxcConsumer), "no grant to write all of blocks 908 to 910");
    sxcCloseJoin(scene.join);
    matchesModel(&model, scene.array);
    freeModel(&model);
    finish(&scene);
}

TEST(grantsMayNotOverlap)
{
    Scene scene;
    prepare(&scene, 1);
    uint32_t alias = addAlias(scene.array, &scene.array->luns[source], true);
    SxcGrant grants[] = {GRANT(.device = source, .blocks = 10),
                         GRANT(.side = sxcConsumer, .device = alias, .lba = 9, .writes = true)};
    CHECK(!openWith(&scene, false, grants, SXC_COUNT(grants)));
    CHECK_HAS(scene.array->result.message, "overlap");
    grants[1].lba = 10;
    MUST(openWith(&scene, false, grants, SXC_COUNT(grants)));
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 10, "out"), DISCARD("out", 512)), true);
    give(&scene, sxcConsumer, ORDERS(TEXT("!", "in"), WRITE_BYTES("in", alias, 5120)), true);
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcOk);
    const uint8_t *bytes = scene.array->luns[source].bytes.items;
    CHECK(memcmp(bytes + 5120, bytes + 512, 4608) == 0 && bytes[5120 + 4608] == '!');
    finish(&scene);
}

TEST(twoSidesMayReadOneDiskButNotOneTape)
{
    for (uint32_t device = source; device <= sourceTape; device += sourceTape - source) {
        Scene scene;
        prepare(&scene, 1);
        const SxcGrant grants[] = {GRANT(.device = device),
                                   GRANT(.side = sxcConsumer, .device = device)};
        CHECK_EQUAL(openWith(&scene, false, grants, SXC_COUNT(grants)), device == source);
        sxcCloseJoin(scene.join);
        finish(&scene);
    }
}

static bool failFlush(Lun *lun, SxcTask *task)
{
    (void)lun;
    return task->cdb[0] == sxcCdbWriteFilemarks &&
           answer(task, sxcKeyMediumError, sxcAscWriteError);
}

TEST(theEndFlushesTheTapeAndFailsWithThat)
{
    for (int fails = 0; fails < 2; fails++) {
        Scene scene;
        prepare(&scene, 2);
        scene.array->intercept = fails ? failFlush : NULL;
        openScene(&scene, false);
        give(&scene, sxcSupplier, ORDERS(READ(source, 0, 10, "out")), true);
        give(&scene, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 512)), true);
        CHECK_EQUAL(sxcCloseJoin(scene.join), fails ? sxcErrorIo : sxcOk);
        CHECK_EQUAL(scene.array->result.durableBytes, fails ? 0 : 5120);
        CHECK_EQUAL(scene.array->luns[tape].flushes, !fails);
        finish(&scene);
    }
}

TEST(onlyTheManagerHearsWhyTheHostCarried)
{
    Scene scene;
    prepare(&scene, 2);
    openScene(&scene, false);
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 10, "out")), true);
    give(&scene, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 512)), true);
    CHECK_TEXT(hear(&scene, sxcSupplier), "");
    CHECK_TEXT(scene.actors[sxcSupplier].result.hostReason,
               "the manager's host carried them, and only the manager knows why");
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcOk);
    CHECK_HAS(scene.array->result.hostReason, "does not offer EXTENDED COPY");
    finish(&scene);
}

static void failWrites(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbWriteRecord)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError});
    else
        sxcForward(lun->medium, task);
}

TEST(aSideLearnsNothingOfTheOthersDevice)
{
    Scene scene;
    prepare(&scene, 1);
    scene.array->operate = failWrites;
    openScene(&scene, false);
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 10, "out")), true);
    give(&scene, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 512)), true);
    CHECK_TEXT(hear(&scene, sxcSupplier), "the transfer has failed; the manager knows why");
    const SxcResult *result = &scene.actors[sxcSupplier].result;
    CHECK(result->status == sxcErrorOtherSide && result->device == SXC_NONE &&
          result->order == SXC_NONE);
    CHECK_HAS(hear(&scene, sxcConsumer), "has failed");
    CHECK_EQUAL(scene.actors[sxcConsumer].result.device, tape);
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcErrorIo);
    CHECK_HAS(scene.array->result.message, "the consumer: order 1 (fifo-to-tape)");
    finish(&scene);
}

static int keepBytes(void *context, const void *bytes, size_t length)
{
    return !sxcAppend(context, bytes, length);
}

TEST(sinksOfTwoSidesGetOnlyTheirOwnBytes)
{
    Scene scene;
    SxcBytes kept[2] = {0};
    prepare(&scene, 1);
    openScene(&scene, true);
    give(&scene, sxcGlue,
         ORDERS(MOVE("out", "in", 1), MOVE("out", "own", 1), TEXT("-", "in"), MOVE("out", "own", 1),
                MOVE_ALL("out", "in"),
                ORDER(FifoToApplication, .fifo = "own", .sink = keepBytes, .context = kept, ALL)),
         true);
    give(
        &scene, sxcConsumer,
        ORDERS(ORDER(FifoToApplication, .fifo = "in", .sink = keepBytes, .context = kept + 1, ALL)),
        true);
    give(&scene, sxcSupplier, ORDERS(TEXT("aX", "out"), MARKER("out", "S")), false);
    awaitMarkers(&scene.actors[sxcSupplier], 1);
    give(&scene, sxcSupplier, ORDERS(TEXT("Yb", "out")), true);
    CHECK_EQUAL(sxcCloseJoin(scene.join), sxcOk);
    CHECK_BYTES(kept[0].items, kept[0].count, "58 59");
    CHECK_BYTES(kept[1].items, kept[1].count, "61 2D 62");
    free(kept[0].items);
    free(kept[1].items);
    finish(&scene);
}

typedef struct Mishap {
    atomic_int countdown; /* of the tape's commands, but for INQUIRY, which reports no error */
    SxcSense sense;
} Mishap;

/* A reset rewinds the tape. */
static bool reportError(Lun *lun, SxcTask *task)
{
    Mishap *mishap = lun->array->context;
    if (lun != &lun->array->luns[tape] || task->cdb[0] == sxcCdbInquiry || mishap->countdown < 0 ||
        atomic_fetch_sub(&mishap->countdown, 1) != 0)
        return false;
    SxcTask rewind;
    sxcPrepareTask(&rewind, (SxcCdb){.opcode = sxcCdbRewind}, NULL, 0, 1);
    if (!mishap->sense.deferred)
        sxcExecute(lun->medium, &rewind);
    sxcAnswerSense(task, mishap->sense);
    task->done(task);
    return true;
}

/* Two records are written. The mishap comes at that step of the order's pass, if it has so many.
 */
static bool meetsMishap(SxcSense sense, int step, bool hasMover, SxcOrder order)
{
    Scene scene;
    Mishap mishap = {-1, sense};
    SxcProfile profile = profileNamed("sxc");
    prepare(&scene, 0);
    profile.limits.offers[sxcSegPipe] = false; /* or another session would get the error */
    if (hasMover)
        addMoverLike(&scene.array->luns[tape], profile, 0xF);
    scene.array->context = &mishap;
    scene.array->intercept = reportError;
    openScene(&scene, false);
    give(&scene, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 512)), true);
    give(&scene, sxcSupplier, ORDERS(READ(source, 0, 2, "out"), MARKER("out", "S")), false);
    awaitMarkers(&scene.actors[sxcSupplier], 1);
    mishap.countdown = step;
    give(&scene, sxcSupplier, ORDERS(READ(source, 2, 2, "a"), order), true);
    bool isDone = sxcCloseJoin(scene.join) == sxcOk;
    bool hasCome = mishap.countdown < 0;
    CHECK(hasCome ? !isDone || !sense.deferred : isDone);
    CHECK(isDone || scene.array->result.durableBytes == 0);
    SxcBytes image = readAll(scene.array->luns[tape].tapeFd);
    CHECK(image.count >= (isDone ? 4 : 2) * 520U &&
          memcmp(image.items + 4, scene.array->luns[source].bytes.items, 512) == 0);
    free(image.items);
    finish(&scene);
    return hasCome;
}

static void sweepMishap(SxcSense sense)
{
    for (int kind = 0; kind < 4; kind++) {
        SxcOrder order = kind / 2 ? TRANSFORM(AddChecksum, "a", "out") : MOVE_ALL("a", "out");
        int step = 0;
        while (meetsMishap(sense, step, kind % 2, order))
            step++;
        CHECK(step > 5);
    }
}

TEST(anErrorDeferredFromAnEarlierPassFailsTheTransfer)
{
    sweepMishap((SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError, .deferred = true});
}

TEST(aResetBetweenPassesOverwritesNothing)
{
    sweepMishap((SxcSense){.key = sxcKeyUnitAttention, .code = sxcAscReset});
}
