/* A pipe whose reader has gone is a failure of the call, and no signal for the program. */
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include "base/error.h"
#include "tests/support/stores.h"

static volatile sig_atomic_t signals;
static SxcResult result = {.size = sizeof result};

static void countSignal(int number)
{
    (void)number;
    signals++;
}

static void maskPipeSignal(int how)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGPIPE);
    MUST(pthread_sigmask(how, &set, NULL) == 0);
}

static void watchSignals(void)
{
    signals = 0;
    MUST(sigaction(SIGPIPE, &(struct sigaction){.sa_handler = countSignal}, NULL) == 0);
    maskPipeSignal(SIG_UNBLOCK);
}

/* The program's own signal still arrives, once. */
static void checkNoSignalCame(void)
{
    CHECK_EQUAL(signals, 0);
    MUST(raise(SIGPIPE) == 0);
    CHECK_EQUAL(signals, 1);
}

static void *readOneByteAndLeave(void *fd)
{
    char byte;
    (void)!read(*(int *)fd, &byte, 1);
    close(*(int *)fd);
    return NULL;
}

/* The object is larger than a pipe holds. */
static void getIntoLostPipe(void)
{
    SxcStore *store = makeStore("st", "extent 4M");
    MUST(addImage(store, "one", 32 * SXC_MIB, NULL) == sxcOk);
    MUST(putContent(store, "x", (Content){1, 2 * SXC_MIB}) == sxcOk);
    int ends[2];
    pthread_t reader;
    MUST(pipe(ends) == 0);
    MUST(pthread_create(&reader, NULL, readOneByteAndLeave, &ends[0]) == 0);
    SxcStoreCall call = {sizeof call, .result = &result};
    CHECK_EQUAL(sxcStoreGetStream(store, "c", "x", ends[1], &call), sxcErrorIo);
    CHECK_HAS(result.message, "Broken pipe");
    close(ends[1]);
    pthread_join(reader, NULL);
    sxcStoreClose(store);
}

TEST(aStreamMayLoseItsReader)
{
    watchSignals();
    getIntoLostPipe();
    checkNoSignalCame();
}

TEST(aSignalThatWasPendingStaysSo)
{
    watchSignals();
    maskPipeSignal(SIG_BLOCK);
    MUST(raise(SIGPIPE) == 0);
    getIntoLostPipe();
    CHECK_EQUAL(signals, 0);
    maskPipeSignal(SIG_UNBLOCK);
    CHECK_EQUAL(signals, 1);
}

TEST(anOrdersFileMayLoseItsReader)
{
    int ends[2];
    pthread_t reader;
    char path[32];
    watchSignals();
    MUST(pipe(ends) == 0);
    MUST(pthread_create(&reader, NULL, readOneByteAndLeave, &ends[0]) == 0);
    SxcOrder orders[] = {
        {sxcOpLiteralToFifo, sxcOrderZeros, .fifo = "f", .bytes = 2 * SXC_MIB},
        {sxcOpFifoToApplication, sxcOrderAll, .fifo = "f",
         .path = sxcFormat(path, sizeof path, "/dev/fd/%d", ends[1])},
    };
    SxcCommand command = {sizeof command, .orders = orders, .orderCount = 2, .result = &result};
    CHECK_EQUAL(sxcPerformCopy(&command), sxcErrorIo);
    CHECK_HAS(result.message, "Broken pipe");
    close(ends[1]);
    pthread_join(reader, NULL);
    checkNoSignalCame();
}
