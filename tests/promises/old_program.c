/*
 * abi_test.sh compiles this with the first release's headers, and runs it with today's libraries.
 * Each struct ends at a page that cannot be touched, so a library that overruns one is stopped.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sxc/store.h>
#include <sxc/sxc.h>
#include <sys/mman.h>
#include <unistd.h>

#define EXPECT(condition) expect(condition, #condition)
#define GUARDED(type, ...) ((type *)guard(&(type){__VA_ARGS__}, sizeof(type)))
#define SIZED(type, ...) GUARDED(type, .size = sizeof(type), __VA_ARGS__)

static const char text[] = "Kept for old programs.";

static void expect(bool holds, const char *condition)
{
    if (holds)
        return;
    fprintf(stderr, "not so: %s\n", condition);
    exit(EXIT_FAILURE);
}

static void *guard(const void *value, size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(pages != MAP_FAILED && size <= page);
    EXPECT(mprotect(pages + page, page, PROT_NONE) == 0);
    return memcpy(pages + page - size, value, size);
}

static int expectText(void *context, const void *bytes, size_t length)
{
    EXPECT(length == sizeof text && memcmp(bytes, text, length) == 0);
    ++*(int *)context;
    return 0;
}

static void expectDisk(void *context, const SxcDeviceInfo *device)
{
    EXPECT(device->kind == sxcDeviceDisk && device->blockCount == 8);
    ++*(int *)context;
}

static void expectObject(void *context, const SxcObjectInfo *object)
{
    EXPECT(strcmp(object->name, "note") == 0 && object->size == sizeof text);
    ++*(int *)context;
}

static SxcCommand *newCommand(void)
{
    return SIZED(SxcCommand, .result = SIZED(SxcResult, .status = sxcOk), .deviceCount = 1,
                 .devices = SIZED(SxcDeviceSpec, .url = "disk.img", .imageSize = 4096));
}

static void copyPlanAndProbe(void)
{
    int calls = 0;
    SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = "f", .bytes = sizeof text, .data = text},
        {sxcOpFifoToDiskBytes, .fifo = "f", .bytes = sizeof text},
        {sxcOpDiskBytesToFifo, .fifo = "f", .bytes = sizeof text},
        {sxcOpFifoToApplication, sxcOrderAll, .fifo = "f", .sink = expectText, .context = &calls},
    };
    SxcCommand *command = newCommand();
    command->orders = guard(orders, sizeof orders);
    command->orderCount = sizeof orders / sizeof orders[0];
    EXPECT(sxcPlanCopy(command) == sxcOk && calls == 0);
    EXPECT(sxcPerformCopy(command) == sxcOk && calls == 1);
    EXPECT(command->result->durableBytes == sizeof text);

    command->orderCount = 1;
    EXPECT(sxcPerformCopy(command) == sxcErrorInvalid);
    EXPECT(command->result->order == 0 && strstr(command->result->message, "left over"));

    command->onDevice = expectDisk;
    command->context = &calls;
    EXPECT(sxcProbeDevices(command) == sxcOk && calls == 2);
}

static void runJob(void)
{
    SxcCommand *command = newCommand();
    EXPECT(!sxcJobLoad("job.xml", command->result));
    EXPECT(command->result->status == sxcErrorNotReady);

    FILE *file = fopen("job.xml", "w");
    EXPECT(file != NULL);
    fputs("<job version='1'><tape name='t' url='job.tap'/>\n"
          "<orders><fifo-to-tape fifo='f' tape='t' records='1' record-size='9'/></orders></job>",
          file);
    EXPECT(fclose(file) == 0);
    SxcJob *job = sxcJobLoad("job.xml", command->result);
    EXPECT(job != NULL);
    sxcJobFillCommand(job, command);
    EXPECT(sxcPerformCopy(command) == sxcErrorInvalid);
    EXPECT(sxcJobLine(job, command->result) == 2);
    sxcJobFree(job);
}

static void joinTwoSides(void)
{
    int calls = 0;
    SxcCommand *command = newCommand();
    SxcResult *result = SIZED(SxcResult, .status = sxcOk);
    SxcJoin *join = sxcOpenJoin(SIZED(SxcJoinSpec, .command = command, .grantCount = 1,
                                      .grants = SIZED(SxcGrant, .side = sxcSupplier)));
    EXPECT(join != NULL);
    SxcOrder *give = GUARDED(SxcOrder, sxcOpDiskBytesToFifo, .fifo = "out", .bytes = sizeof text);
    SxcOrder *take = GUARDED(SxcOrder, sxcOpFifoToApplication, .fifo = "in", .bytes = sizeof text,
                             .sink = expectText, .context = &calls);
    EXPECT(sxcAddOrders(join, sxcSupplier, give, 1, true, result) == sxcOk);
    EXPECT(sxcAddOrders(join, sxcConsumer, take, 1, true, result) == sxcOk);
    EXPECT(sxcAwaitJoin(join, sxcConsumer, result) == sxcOk);
    EXPECT(sxcCloseJoin(join) == sxcOk && calls == 1);
}

static void keepAnObject(void)
{
    int calls = 0;
    SxcStoreCall *call = SIZED(SxcStoreCall, .result = SIZED(SxcResult, .status = sxcOk),
                               .counts = SIZED(SxcStoreCounts, .objects = 0), .context = &calls,
                               .onObject = expectObject);
    SxcStore *store = NULL;
    EXPECT(sxcStoreInit("store", (const char *[]){"extent", "1M", NULL}, call) == sxcOk);
    EXPECT(sxcStoreOpen("store", &store, call) == sxcOk);
    EXPECT(sxcStoreAddDisk(store, SIZED(SxcNewDisk, .url = "pool.img", .imageSize = 16 << 20),
                           call) == sxcOk);
    EXPECT(sxcStoreAddTape(store, SIZED(SxcNewTape, .url = "pool.tap"), call) == sxcOk);
    EXPECT(sxcStorePutBytes(store, "notes", "note", text, sizeof text, call) == sxcOk);
    EXPECT(call->counts->bytes == sizeof text);
    EXPECT(sxcStoreStat(store, "notes", "note", call) == sxcOk && calls == 1);
    EXPECT(sxcStoreStat(store, "notes", "other", call) == sxcErrorNotFound);
    EXPECT(call->result->status == sxcErrorNotFound);
    sxcStoreClose(store);
}

int main(void)
{
    copyPlanAndProbe();
    runJob();
    joinTwoSides();
    keepAnObject();
    return EXIT_SUCCESS;
}
