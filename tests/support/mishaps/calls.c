/* The C library's functions that the stand-in sees. Each passes its call on unless it is to fail.
 */
#undef _FILE_OFFSET_BITS /* which would rename those defined here */
#undef _FORTIFY_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <link.h>
#include <stdarg.h>
#include <stdckdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "tests/support/mishaps/state.h"

/* The function that this file's hides: a sanitizer's, or the C library's. */
#define NEXT(name)                                                                                 \
    __extension__({                                                                                \
        static void *_Atomic next;                                                                 \
        if (!next)                                                                                 \
            next = dlsym(RTLD_NEXT, #name);                                                        \
        (typeof(&(name)))next;                                                                     \
    })

__attribute__((constructor)) static void joinWhenPreloaded(void)
{
    const char *folder = getenv(STATE_VARIABLE);
    if (folder)
        attachState(folder);
}

/* Counters of coverage are saved at exit, by code of the program that expects memory. */
static void spareExit(void)
{
    static atomic_flag isArranged = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&isArranged))
        atexit(beginOwnCalls);
}

typedef struct Caller {
    uintptr_t address;
    uintptr_t offset; /* in its file */
    bool isOurs;
} Caller;

static int findCaller(struct dl_phdr_info *object, size_t size, void *context)
{
    Caller *caller = context;
    (void)size;
    caller->offset = caller->address - object->dlpi_addr;
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *part = &object->dlpi_phdr[i];
        if (part->p_type == PT_LOAD && caller->offset - part->p_vaddr < part->p_memsz) {
            caller->isOurs = !object->dlpi_name[0] || strstr(object->dlpi_name, "/libsxc");
            return 1;
        }
    }
    return 0;
}

/* Other people's libraries get their memory, since some of them abort without. */
static bool lacksMemory(const char *function, const void *returnAddress)
{
    char place[32];
    if (!countsCall(callAllocation))
        return false;
    Caller caller = {(uintptr_t)returnAddress, 0, false};
    dl_iterate_phdr(findCaller, &caller);
    if (!caller.isOurs)
        return false;
    spareExit();
    snprintf(place, sizeof place, "at 0x%zx", (size_t)caller.offset);
    if (!failsCall(function, place))
        return false;
    errno = ENOMEM;
    return true;
}

#define LACKS_MEMORY lacksMemory(__func__, __builtin_return_address(0))

/* The path of a name in a folder, or of the descriptor itself for "", below the watched folder. */
static const char *watchedPath(int fd, const char *name, char path[PATH_MAX])
{
    char link[32] = "/proc/self/cwd";
    ssize_t length = 0;
    if (fd != AT_FDCWD)
        snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (name[0] != '/')
        length = readlink(link, path, PATH_MAX - 1);
    if (length < 0)
        return NULL;
    snprintf(path + length, (size_t)(PATH_MAX - length), "%s%s", length && name[0] ? "/" : "",
             name);
    size_t top = strlen(mishapState->watched);
    bool isInside =
        strncmp(path, mishapState->watched, top) == 0 && (!path[top] || path[top] == '/');
    return isInside ? path + top : NULL;
}

static int errnoFor(unsigned kind)
{
    if (kind == callOpen)
        return ENFILE;
    return kind == callWrite || kind == callName ? ENOSPC : EIO;
}

/* The head of a frame of SQLite's log has 24 bytes. Its second word is 0 unless it commits. */
static bool isWriteAStep(const char *path, const void *bytes, size_t length)
{
    if (!strstr(path, "catalogue.db"))
        return true;
    return bytes && length == 24 && memcmp((const char *)bytes + 4, "\0\0\0", 4) != 0;
}

static bool failsOnFile(unsigned kind, const char *function, int fd, const char *name,
                        const void *bytes, size_t length)
{
    char room[PATH_MAX];
    if (!countsCall(kind))
        return false;
    const char *path = watchedPath(fd, name, room);
    if (!path || !strstr(path, mishapState->plan.within))
        return false;
    if (kind == callWrite && !isWriteAStep(path, bytes, length))
        return false;
    if (!failsCall(function, path))
        return false;
    errno = errnoFor(kind);
    return true;
}

#define FAILS(kind, fd, name) failsOnFile(kind, __func__, fd, name, NULL, 0)

static bool lacksResource(const char *function)
{
    if (!countsCall(callResource) || !strstr(function, mishapState->plan.within))
        return false;
    if (!failsCall(function, ""))
        return false;
    errno = ENFILE;
    return true;
}

static bool isWatched(int fd)
{
    char room[PATH_MAX];
    struct stat status;
    if (!isCallSeen() || !watchedPath(fd, "", room) || fstat(fd, &status) != 0)
        return false;
    return S_ISREG(status.st_mode) || S_ISDIR(status.st_mode);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name,bugprone-macro-parentheses):
 * glibc's names are reserved, and a list of arguments brings its own parentheses. */
#define STAND_IN(type, name, parameters, arguments, fails, failure)                                \
    type name parameters                                                                           \
    {                                                                                              \
        if (fails)                                                                                 \
            return failure;                                                                        \
        return NEXT(name) arguments;                                                               \
    }

// clang-format off
STAND_IN(void *, malloc, (size_t size), (size), LACKS_MEMORY, NULL)
STAND_IN(void *, calloc, (size_t count, size_t size), (count, size), LACKS_MEMORY, NULL)
STAND_IN(void *, realloc, (void *old, size_t size), (old, size), LACKS_MEMORY, NULL)
STAND_IN(char *, strdup, (const char *text), (text), LACKS_MEMORY, NULL)
STAND_IN(char *, strndup, (const char *text, size_t most), (text, most), LACKS_MEMORY, NULL)
STAND_IN(FILE *, open_memstream, (char **text, size_t *size), (text, size), LACKS_MEMORY, NULL)
STAND_IN(int, posix_memalign, (void **made, size_t unit, size_t size), (made, unit, size),
         LACKS_MEMORY, ENOMEM)
STAND_IN(int, pthread_create,
         (pthread_t *thread, const pthread_attr_t *how, void *(*run)(void *), void *argument),
         (thread, how, run, argument), LACKS_MEMORY, EAGAIN)

STAND_IN(int, getentropy, (void *bytes, size_t length), (bytes, length), lacksResource(__func__), -1)
STAND_IN(int, memfd_create, (const char *name, unsigned flags), (name, flags),
         lacksResource(__func__), -1)
STAND_IN(int, signalfd, (int fd, const sigset_t *signals, int flags), (fd, signals, flags),
         lacksResource(__func__), -1)

STAND_IN(FTS64 *, fts64_open,
         (char *const *paths, int flags, int (*order)(const FTSENT64 **, const FTSENT64 **)),
         (paths, flags, order), FAILS(callOpen, AT_FDCWD, paths[0]), NULL)
STAND_IN(FILE *, fopen64, (const char *path, const char *mode), (path, mode),
         FAILS(callOpen, AT_FDCWD, path), NULL)
STAND_IN(DIR *, opendir, (const char *path), (path), FAILS(callOpen, AT_FDCWD, path), NULL)
STAND_IN(int, mkostemp64, (char *path, int flags), (path, flags),
         FAILS(callOpen, AT_FDCWD, path), -1)

STAND_IN(ssize_t, read, (int fd, void *bytes, size_t length), (fd, bytes, length),
         FAILS(callRead, fd, ""), -1)
STAND_IN(ssize_t, pread64, (int fd, void *bytes, size_t length, off64_t at),
         (fd, bytes, length, at), FAILS(callRead, fd, ""), -1)
STAND_IN(ssize_t, getdents64, (int fd, void *entries, size_t length), (fd, entries, length),
         FAILS(callRead, fd, ""), -1)

STAND_IN(ssize_t, write, (int fd, const void *bytes, size_t length), (fd, bytes, length),
         FAILS(callWrite, fd, ""), -1)
STAND_IN(ssize_t, pwrite64, (int fd, const void *bytes, size_t length, off64_t at),
         (fd, bytes, length, at), failsOnFile(callWrite, __func__, fd, "", bytes, length), -1)
STAND_IN(int, fflush, (FILE *file), (file), file && FAILS(callWrite, fileno(file), ""), EOF)
STAND_IN(int, ftruncate64, (int fd, off64_t size), (fd, size), FAILS(callWrite, fd, ""), -1)
STAND_IN(int, fallocate64, (int fd, int mode, off64_t at, off64_t length), (fd, mode, at, length),
         FAILS(callWrite, fd, ""), -1)
STAND_IN(int, posix_fallocate64, (int fd, off64_t at, off64_t length), (fd, at, length),
         FAILS(callWrite, fd, ""), ENOSPC)

STAND_IN(int, mkdir, (const char *path, mode_t mode), (path, mode),
         FAILS(callName, AT_FDCWD, path), -1)
STAND_IN(int, mkdirat, (int at, const char *name, mode_t mode), (at, name, mode),
         FAILS(callName, at, name), -1)
STAND_IN(int, mknod, (const char *path, mode_t mode, dev_t device), (path, mode, device),
         FAILS(callName, AT_FDCWD, path), -1)
STAND_IN(int, mknodat, (int at, const char *name, mode_t mode, dev_t device),
         (at, name, mode, device), FAILS(callName, at, name), -1)
STAND_IN(int, symlinkat, (const char *target, int at, const char *name), (target, at, name),
         FAILS(callName, at, name), -1)
STAND_IN(int, linkat, (int from, const char *old, int at, const char *name, int flags),
         (from, old, at, name, flags), FAILS(callName, at, name), -1)
STAND_IN(int, rename, (const char *old, const char *path), (old, path),
         FAILS(callName, AT_FDCWD, path), -1)
STAND_IN(int, renameat, (int from, const char *old, int at, const char *name),
         (from, old, at, name), FAILS(callName, at, name), -1)
STAND_IN(int, renameat2, (int from, const char *old, int at, const char *name, unsigned flags),
         (from, old, at, name, flags), FAILS(callName, at, name), -1)
STAND_IN(int, unlink, (const char *path), (path), FAILS(callName, AT_FDCWD, path), -1)
STAND_IN(int, unlinkat, (int at, const char *name, int flags), (at, name, flags),
         FAILS(callName, at, name), -1)

STAND_IN(int, chmod, (const char *path, mode_t mode), (path, mode),
         FAILS(callAttribute, AT_FDCWD, path), -1)
STAND_IN(int, fchmod, (int fd, mode_t mode), (fd, mode), FAILS(callAttribute, fd, ""), -1)
STAND_IN(int, fchmodat, (int at, const char *name, mode_t mode, int flags), (at, name, mode, flags),
         FAILS(callAttribute, at, name), -1)
STAND_IN(int, fchown, (int fd, uid_t user, gid_t group), (fd, user, group),
         FAILS(callAttribute, fd, ""), -1)
STAND_IN(int, fchownat, (int at, const char *name, uid_t user, gid_t group, int flags),
         (at, name, user, group, flags), FAILS(callAttribute, at, name), -1)
STAND_IN(int, futimens, (int fd, const struct timespec times[2]), (fd, times),
         FAILS(callAttribute, fd, ""), -1)
STAND_IN(int, utimensat, (int at, const char *name, const struct timespec times[2], int flags),
         (at, name, times, flags), FAILS(callAttribute, at, name), -1)
// clang-format on

/* The C library's own ends in a jump to realloc, which would count the call a second time. */
void *reallocarray(void *old, size_t count, size_t size)
{
    size_t bytes;
    if (ckd_mul(&bytes, count, size) || LACKS_MEMORY) {
        errno = ENOMEM;
        return NULL;
    }
    return NEXT(realloc)(old, bytes);
}

int asprintf(char **text, const char *format, ...)
{
    va_list arguments;
    if (LACKS_MEMORY)
        return -1;
    va_start(arguments, format);
    int length = vasprintf(text, format, arguments);
    va_end(arguments);
    return length;
}

static int openSeen(int at, const char *name, int flags, va_list rest)
{
    bool creates = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE;
    mode_t mode = creates ? va_arg(rest, mode_t) : 0;
    if (failsOnFile(callOpen, "open", at, name, NULL, 0))
        return -1;
    return NEXT(openat64)(at, name, flags, mode);
}

int open64(const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    int fd = openSeen(AT_FDCWD, path, flags, rest);
    va_end(rest);
    return fd;
}

int openat64(int at, const char *name, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    int fd = openSeen(at, name, flags, rest);
    va_end(rest);
    return fd;
}

int fcntl64(int fd, int command, ...)
{
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (command == F_OFD_SETLK && FAILS(callOpen, fd, ""))
        return -1;
    return NEXT(fcntl64)(fd, command, argument);
}

int close(int fd)
{
    bool fails = countsCall(callClose) && (fcntl64(fd, F_GETFL) & O_ACCMODE) != O_RDONLY &&
                 FAILS(callClose, fd, "");
    int result = NEXT(close)(fd);
    return fails ? -1 : result;
}

/* Under a plan it writes only the first part, so that a mishap can fall between any two. */
ssize_t pwritev64(int fd, const struct iovec *parts, int count, off64_t at)
{
    if (countsCall(callWrite) && count > 0 && parts->iov_len > 0)
        return pwrite64(fd, parts->iov_base, parts->iov_len, at);
    return NEXT(pwritev64)(fd, parts, count, at);
}

/* A watched file's flush is only noted. The real disk has no part in the test. */
int fsync(int fd)
{
    if (!isWatched(fd))
        return NEXT(fsync)(fd);
    if (FAILS(callFlush, fd, ""))
        return -1;
    noteFlush(fd);
    return 0;
}

int fdatasync(int fd)
{
    return fsync(fd);
}

int syncfs(int fd)
{
    if (!isWatched(fd))
        return NEXT(syncfs)(fd);
    if (FAILS(callFlush, fd, ""))
        return -1;
    noteFlushOfAll();
    return 0;
}

void sync(void)
{
    if (isCallSeen())
        noteFlushOfAll();
    else
        NEXT(sync)();
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name,bugprone-macro-parentheses) */
