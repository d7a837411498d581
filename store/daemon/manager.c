/* The mode manager. It does no work itself, so that nothing can keep it from its workers. */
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

typedef struct Manager {
    const SxcService *service;
    SxcCrew *crew;
    uint64_t patience; /* in milliseconds */
    SxcLock *lock;
    int listener;
    int signals;
    size_t operators;
    uint64_t tickedAt;
    bool isStopping;
} Manager;

#define LOG(manager, ...)                                                                          \
    (manager)->service->log(                                                                       \
        sxcFormat((char[2 *SXC_MESSAGE_SIZE]){0}, 2 * SXC_MESSAGE_SIZE, __VA_ARGS__))

static void onNotice(void *manager, const SxcStoreNotice *notice)
{
    ((Manager *)manager)->service->log(notice->sentence);
}

static void onDisk(void *manager, const SxcDiskInfo *disk)
{
    if (disk->problem)
        ((Manager *)manager)->service->log(disk->problem);
}

static void takeOffice(Manager *manager, SxcWork *work)
{
    manager->lock = sxcTryLock(work, sxcLockFolder, 0);
    if (!manager->lock)
        sxcStopWork(work, sxcErrorInUse, "the store's manager is running already");
    sxcCheckCatalogueIsCurrent(work);
    sxcShowDisks(work, 0);
    sxcAudit(work);
}

/* The store is open only meanwhile: SQLite's connections must not cross a fork. */
static bool readSettings(Manager *manager, SxcError *error)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, &result, .context = manager, .onNotice = onNotice,
                         .onDisk = onDisk};
    SxcStore *store;
    if (sxcStoreOpen(manager->service->folder, &store, &call) == sxcOk) {
        SxcWork work;
        if (sxcStartWork(&work, store, &call) && !manager->lock)
            takeOffice(manager, &work);
        if (sxcEndWork(&work) == sxcOk) {
            manager->crew->count = sxcFirstRelocator + work.settings.relocators;
            manager->patience = work.settings.patience * 1000;
        }
    }
    sxcStoreClose(store);
    return result.status == sxcOk || SXC_FAIL(error, result.status, "%s", result.message);
}

/* A child dies with the manager, and keeps nothing of its office. */
static pid_t forkChild(Manager *manager)
{
    pid_t pid = fork();
    if (pid < 0)
        LOG(manager, "cannot start a process: %s", sxcErrnoText(errno));
    if (pid != 0)
        return pid;
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != manager->crew->manager)
        _exit(1);
    sxcUnlock(&manager->lock);
    close(manager->listener);
    close(manager->signals);
    return 0;
}

static void startWorker(Manager *manager, size_t place)
{
    SxcWorker *worker = &manager->crew->workers[place];
    worker->beat = worker->startedAt = sxcMilliseconds();
    pid_t pid = forkChild(manager);
    if (pid == 0) {
        prctl(PR_SET_NAME, sxcFormat((char[16]){0}, 16, "sxc-%s", sxcRoleOfWorker(place)));
        sxcRunWorker(manager->service, manager->crew, place);
        exit(0);
    }
    worker->pid = pid > 0 ? pid : 0;
}

static void reap(Manager *manager)
{
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        size_t place = 0;
        while (place < sxcMostWorkers && manager->crew->workers[place].pid != pid)
            place++;
        if (place == sxcMostWorkers) {
            manager->operators -= manager->operators > 0;
            continue;
        }
        manager->crew->workers[place].pid = 0;
        if (place >= manager->crew->count && status == 0)
            continue;
        manager->crew->workers[place].replacements++;
        LOG(manager, "the %s, process %d, ended with %s %d", sxcRoleOfWorker(place), (int)pid,
            WIFSIGNALED(status) ? "signal" : "status",
            WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
    }
}

/* Returns how many are alive. */
static size_t supervise(Manager *manager)
{
    uint64_t now = sxcMilliseconds();
    /* If the manager itself stood still, so may they have. */
    bool wasAway = now - manager->tickedAt > 10 * tickMilliseconds;
    size_t alive = 0;
    manager->tickedAt = now;
    for (size_t place = 0; place < sxcMostWorkers; place++) {
        SxcWorker *worker = &manager->crew->workers[place];
        bool isWanted = place < manager->crew->count;
        if (wasAway)
            worker->beat = now;
        if (worker->pid && worker->beat + manager->patience < now) {
            LOG(manager, "the %s, process %d, has hung for %" PRIu64 " s, and is killed",
                sxcRoleOfWorker(place), (int)worker->pid, manager->patience / 1000);
            kill(worker->pid, SIGKILL);
            worker->beat = now;
        } else if (worker->pid && !isWanted) {
            kill(worker->pid, SIGTERM);
        } else if (!worker->pid && isWanted &&
                   (!worker->startedAt || now >= worker->startedAt + shortestLife)) {
            startWorker(manager, place);
        }
        alive += worker->pid != 0;
    }
    return alive;
}

static void admitOperator(Manager *manager)
{
    int connection = accept4(manager->listener, NULL, NULL, SOCK_CLOEXEC);
    pid_t pid = connection >= 0 ? forkChild(manager) : -1;
    if (pid == 0) {
        sxcAnswerOperator(manager->service, manager->crew, connection);
        exit(0);
    }
    manager->operators += pid > 0;
    if (connection >= 0)
        close(connection);
}

static void takeSignals(Manager *manager)
{
    struct signalfd_siginfo signal;
    while (read(manager->signals, &signal, sizeof signal) == sizeof signal) {
        SxcError error = SXC_NO_ERROR;
        if (signal.ssi_signo == SIGTERM || signal.ssi_signo == SIGINT) {
            manager->isStopping = true;
            manager->crew->count = 0;
            manager->patience = sxcMin(manager->patience, graceMilliseconds);
        } else if (signal.ssi_signo == SIGHUP && !manager->isStopping) {
            LOG(manager, "%s%s",
                readSettings(manager, &error) ? "reloaded the settings" : "the settings stay: ",
                error.message);
        }
    }
}

static void serve(Manager *manager)
{
    manager->service->onReady(manager->service);
    LOG(manager, "started, as process %d", (int)getpid());
    while (supervise(manager) > 0 || !manager->isStopping) {
        struct pollfd events[] = {{manager->signals, POLLIN, 0}, {manager->listener, POLLIN, 0}};
        poll(events, manager->operators < mostOperators ? 2 : 1, tickMilliseconds);
        takeSignals(manager);
        reap(manager);
        if (events[1].revents)
            admitOperator(manager);
    }
    sxcRemoveSocket(manager->service->folder);
    LOG(manager, "stopped");
}

bool sxcManageStore(const SxcService *service, SxcError *error)
{
    static const int caught[] = {SIGTERM, SIGINT, SIGHUP, SIGCHLD, SIGPIPE, SIGIO, SIGXFSZ};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < SXC_COUNT(caught); i++) {
        sigaddset(&set, caught[i]);
        sigprocmask(SIG_BLOCK, &set, NULL);
        signal(caught[i], SIG_DFL);
    }
    Manager manager = {
        service,
        mmap(NULL, sizeof(SxcCrew), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0),
        .listener = -1, .signals = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK)};
    bool good = (manager.crew != MAP_FAILED && manager.signals >= 0) ||
                SXC_FAIL(error, sxcErrorResources, "%s", sxcErrnoText(errno));
    good = good && readSettings(&manager, error) &&
           (manager.listener = sxcListenToOperators(service->folder, error)) >= 0;
    if (good) {
        manager.crew->manager = getpid();
        serve(&manager);
        close(manager.listener);
    }
    if (manager.crew != MAP_FAILED)
        munmap(manager.crew, sizeof(SxcCrew));
    if (manager.signals >= 0)
        close(manager.signals);
    sxcUnlock(&manager.lock);
    return good;
}
