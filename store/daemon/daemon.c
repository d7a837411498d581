/* The store daemon. It only supervises its workers, so that no work can hold it up. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/thread.h"
#include "store/catalogue/locks.h"
#include "store/daemon/operators.h"
#include "store/ledger/ledger.h"
#include "store/pool/audit.h"
#include "store/verbs/status.h"

enum {
    mostOperators = 64,
    tickMilliseconds = 200,
    shortestLife = 1000, /* milliseconds from one start of a worker to the next */
    graceMilliseconds = 10000
};

typedef struct Daemon {
    const SxcService *service;
    SxcWorkerTable *table;
    uint64_t patience; /* in milliseconds */
    SxcLock *lock;
    int listener;
    int signals;
    size_t operators;
    uint64_t tickedAt;
    bool isStopping;
} Daemon;

#define LOG(daemon, ...)                                                                           \
    (daemon)->service->log(                                                                        \
        sxcFormat((char[2 *SXC_MESSAGE_SIZE]){0}, 2 * SXC_MESSAGE_SIZE, __VA_ARGS__))

static void onNotice(void *daemon, const SxcStoreNotice *notice)
{
    ((Daemon *)daemon)->service->log(notice->sentence);
}

static void onDisk(void *daemon, const SxcDiskInfo *disk)
{
    if (disk->problem)
        ((Daemon *)daemon)->service->log(disk->problem);
}

static void lockAndCheckStore(Daemon *daemon, SxcWork *work)
{
    daemon->lock = sxcTryLock(work, sxcLockFolder, 0);
    if (!daemon->lock)
        sxcStopWork(work, sxcErrorInUse, "the store's daemon is running already");
    sxcCheckCatalogueIsCurrent(work);
    sxcShowDisks(work, 0);
    sxcAudit(work);
}

/* The store is open only meanwhile: SQLite's connections must not cross a fork. */
static bool readSettings(Daemon *daemon, SxcError *error)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, &result, .context = daemon, .onNotice = onNotice,
                         .onDisk = onDisk};
    SxcStore *store;
    if (sxcStoreOpen(daemon->service->folder, &store, &call) == sxcOk) {
        SxcWork work;
        if (sxcStartWork(&work, store, &call) && !daemon->lock)
            lockAndCheckStore(daemon, &work);
        if (sxcEndWork(&work) == sxcOk) {
            daemon->table->count = sxcFirstRelocator + work.settings.relocators;
            daemon->patience = work.settings.patience * 1000;
        }
    }
    sxcStoreClose(store);
    return result.status == sxcOk || SXC_FAIL(error, result.status, "%s", result.message);
}

/* A child dies with the daemon, and keeps neither its lock nor its sockets. */
static pid_t forkChild(Daemon *daemon)
{
    pid_t pid = fork();
    if (pid < 0)
        LOG(daemon, "cannot start a process: %s", sxcErrnoText(errno));
    if (pid != 0)
        return pid;
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != daemon->table->daemon)
        _exit(1);
    sxcUnlock(&daemon->lock);
    close(daemon->listener);
    close(daemon->signals);
    return 0;
}

static void startWorker(Daemon *daemon, size_t place)
{
    SxcWorker *worker = &daemon->table->workers[place];
    worker->heartbeat = worker->startedAt = sxcMilliseconds();
    pid_t pid = forkChild(daemon);
    if (pid == 0) {
        prctl(PR_SET_NAME, sxcFormat((char[16]){0}, 16, "sxc-%s", sxcRoleOfWorker(place)));
        sxcRunWorker(daemon->service, daemon->table, place);
        exit(0);
    }
    worker->pid = pid > 0 ? pid : 0;
}

static void reap(Daemon *daemon)
{
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        size_t place = 0;
        while (place < sxcMostWorkers && daemon->table->workers[place].pid != pid)
            place++;
        if (place == sxcMostWorkers) {
            daemon->operators -= daemon->operators > 0;
            continue;
        }
        daemon->table->workers[place].pid = 0;
        if (place >= daemon->table->count && status == 0)
            continue;
        daemon->table->workers[place].replacements++;
        LOG(daemon, "the %s, process %d, ended with %s %d", sxcRoleOfWorker(place), (int)pid,
            WIFSIGNALED(status) ? "signal" : "status",
            WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
    }
}

/* Returns how many are alive. */
static size_t supervise(Daemon *daemon)
{
    uint64_t now = sxcMilliseconds();
    /* If the daemon itself stood still, as in a suspended host, its workers did too. */
    bool wasAway = now - daemon->tickedAt > 10 * tickMilliseconds;
    size_t alive = 0;
    daemon->tickedAt = now;
    for (size_t place = 0; place < sxcMostWorkers; place++) {
        SxcWorker *worker = &daemon->table->workers[place];
        bool isWanted = place < daemon->table->count;
        if (wasAway)
            worker->heartbeat = now;
        if (worker->pid && worker->heartbeat + daemon->patience < now) {
            LOG(daemon, "the %s, process %d, has hung for %" PRIu64 " s, and is killed",
                sxcRoleOfWorker(place), (int)worker->pid, daemon->patience / 1000);
            kill(worker->pid, SIGKILL);
            worker->heartbeat = now;
        } else if (worker->pid && !isWanted) {
            kill(worker->pid, SIGTERM);
        } else if (!worker->pid && isWanted &&
                   (!worker->startedAt || now >= worker->startedAt + shortestLife)) {
            startWorker(daemon, place);
        }
        alive += worker->pid != 0;
    }
    return alive;
}

static void admitOperator(Daemon *daemon)
{
    int connection = accept4(daemon->listener, NULL, NULL, SOCK_CLOEXEC);
    pid_t pid = connection >= 0 ? forkChild(daemon) : -1;
    if (pid == 0) {
        sxcAnswerOperator(daemon->service, daemon->table, connection);
        exit(0);
    }
    daemon->operators += pid > 0;
    if (connection >= 0)
        close(connection);
}

static void takeSignals(Daemon *daemon)
{
    struct signalfd_siginfo signal;
    while (read(daemon->signals, &signal, sizeof signal) == sizeof signal) {
        SxcError error = SXC_NO_ERROR;
        if (signal.ssi_signo == SIGTERM || signal.ssi_signo == SIGINT) {
            daemon->isStopping = true;
            daemon->table->count = 0;
            daemon->patience = sxcMin(daemon->patience, graceMilliseconds);
        } else if (signal.ssi_signo == SIGHUP && !daemon->isStopping) {
            LOG(daemon, "%s%s",
                readSettings(daemon, &error) ? "reloaded the settings" : "the settings stay: ",
                error.message);
        }
    }
}

static bool serve(Daemon *daemon, SxcError *error)
{
    daemon->listener = sxcListenToOperators(daemon->service->folder, error);
    if (daemon->listener < 0)
        return false;
    daemon->table->daemon = getpid();
    daemon->service->onReady(daemon->service);
    LOG(daemon, "started, as process %d", (int)getpid());
    while (supervise(daemon) > 0 || !daemon->isStopping) {
        struct pollfd events[] = {{daemon->signals, POLLIN, 0}, {daemon->listener, POLLIN, 0}};
        poll(events, daemon->operators < mostOperators ? 2 : 1, tickMilliseconds);
        takeSignals(daemon);
        reap(daemon);
        if (events[1].revents)
            admitOperator(daemon);
    }
    sxcRemoveSocket(daemon->service->folder);
    close(daemon->listener);
    LOG(daemon, "stopped");
    return true;
}

bool sxcRunStoreDaemon(const SxcService *service, SxcError *error)
{
    static const int caught[] = {SIGTERM, SIGINT, SIGHUP, SIGCHLD, SIGPIPE, SIGIO, SIGXFSZ};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < SXC_COUNT(caught); i++) {
        sigaddset(&set, caught[i]);
        sigprocmask(SIG_BLOCK, &set, NULL);
        signal(caught[i], SIG_DFL);
    }
    Daemon daemon = {service,
                     mmap(NULL, sizeof(SxcWorkerTable), PROT_READ | PROT_WRITE,
                          MAP_SHARED | MAP_ANONYMOUS, -1, 0),
                     .listener = -1, .signals = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK)};
    bool good = false;
    if (daemon.table == MAP_FAILED || daemon.signals < 0)
        sxcSetError(error, sxcErrorResources, "%s", sxcErrnoText(errno));
    else
        good = readSettings(&daemon, error) && serve(&daemon, error);
    if (daemon.table != MAP_FAILED)
        munmap(daemon.table, sizeof(SxcWorkerTable));
    if (daemon.signals >= 0)
        close(daemon.signals);
    sxcUnlock(&daemon.lock);
    return good;
}
