/*
 * What has been flushed. Each flush copies a file's data, or a folder's list of entries, into the
 * state's folder, under the identity of its inode. So it does not matter how they were written.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/mishaps/state.h"

enum {
    sectorBytes = 512,
    chunkBytes = 64 * 1024
};

static const char copyPrefix[] = "copy-";

typedef struct Entry {
    uint64_t identity;
    mode_t mode;
    char name[NAME_MAX + 1];
    char target[256]; /* of a symbolic link */
} Entry;

typedef struct Listing {
    Entry *entries;
    size_t count;
} Listing;

/* FNV-1a, with its high bits folded in so that the lowest is a fair coin. */
static uint64_t mix(uint64_t hash, const void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001B3);
    hash = (hash ^ hash >> 32) * UINT64_C(0xBF58476D1CE4E5B9);
    return hash ^ hash >> 29;
}

static bool survives(Share share, uint64_t seed, const void *what, size_t length)
{
    return share == shareAll || (share == shareSome && (mix(seed, what, length) & 1));
}

/* An inode's number is used again at once, so its generation and time of birth count too. */
static Entry describe(int folder, const char *name)
{
    union {
        struct file_handle handle;
        char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
    } named = {.handle.handle_bytes = MAX_HANDLE_SZ};
    struct statx status = {0};
    int mount;
    NEED(statx(folder, name, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS | STATX_BTIME,
               &status) == 0);
    Entry entry = {mix(status.stx_ino, &status.stx_btime, sizeof status.stx_btime), status.stx_mode,
                   "", ""};
    if (name_to_handle_at(folder, name, &named.handle, &mount, AT_EMPTY_PATH) == 0)
        entry.identity = mix(status.stx_ino, named.handle.f_handle, named.handle.handle_bytes);
    snprintf(entry.name, sizeof entry.name, "%s", name);
    if (S_ISLNK(entry.mode))
        NEED(readlinkat(folder, name, entry.target, sizeof entry.target - 1) > 0);
    return entry;
}

static int openAt(int folder, const char *name, int flags)
{
    int fd = openat(folder, name, flags | O_CLOEXEC, 0600);
    NEED(fd >= 0);
    return fd;
}

/* What was never flushed has an empty copy. */
static int openCopy(uint64_t identity)
{
    char path[PATH_MAX];
    NEED(snprintf(path, sizeof path, "%s/%s%016" PRIx64, mishapState->folder, copyPrefix,
                  identity) < PATH_MAX);
    return openAt(AT_FDCWD, path, O_RDWR | O_CREAT);
}

static off_t sizeOf(int fd)
{
    struct stat status;
    NEED(fstat(fd, &status) == 0);
    return status.st_size;
}

static void append(Listing *listing, const Entry *entry)
{
    Entry *entries = reallocarray(listing->entries, listing->count + 1, sizeof *entries);
    NEED(entries);
    entries[listing->count++] = *entry;
    listing->entries = entries;
}

static const Entry *find(const Listing *listing, const char *name)
{
    for (size_t i = 0; i < listing->count; i++) {
        if (strcmp(listing->entries[i].name, name) == 0)
            return &listing->entries[i];
    }
    return NULL;
}

static Listing listNow(int folder)
{
    Listing listing = {0};
    DIR *stream = fdopendir(openAt(folder, ".", O_RDONLY));
    NEED(stream);
    for (const struct dirent *found = readdir(stream); found; found = readdir(stream)) {
        const char *name = found->d_name;
        if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 || strcmp(name, STATE_FOLDER) == 0)
            continue;
        Entry entry = describe(folder, name);
        append(&listing, &entry);
    }
    closedir(stream);
    return listing;
}

static Listing listDurable(uint64_t identity)
{
    Listing listing = {0};
    Entry entry;
    int copy = openCopy(identity);
    while (read(copy, &entry, sizeof entry) == (ssize_t)sizeof entry)
        append(&listing, &entry);
    close(copy);
    return listing;
}

static void flushNames(int folder, Share share, uint64_t seed)
{
    uint64_t identity = describe(folder, "").identity;
    Listing listings[] = {listDurable(identity), listNow(folder)};
    off_t length = 0;
    int copy = openCopy(identity);
    for (size_t isNew = 0; isNew < 2; isNew++) {
        for (size_t i = 0; i < listings[isNew].count; i++) {
            const Entry *entry = &listings[isNew].entries[i];
            if (survives(share, seed, entry->name, strlen(entry->name)) != isNew)
                continue;
            NEED(write(copy, entry, sizeof *entry) == (ssize_t)sizeof *entry);
            length += (off_t)sizeof *entry;
        }
        free(listings[isNew].entries);
    }
    NEED(ftruncate(copy, length) == 0);
    close(copy);
}

/* Writes only what differs, so a file that has lost nothing keeps its times and its holes. */
static void copyData(int from, int to, Share share, uint64_t seed)
{
    static uint8_t wanted[chunkBytes];
    static uint8_t present[chunkBytes];
    if (sizeOf(to) != sizeOf(from) && survives(share, seed, "length", strlen("length")))
        NEED(ftruncate(to, sizeOf(from)) == 0);
    size_t step = share == shareSome ? sectorBytes : chunkBytes;
    for (off_t at = 0;; at += (off_t)step) {
        ssize_t room = pread(to, present, step, at);
        NEED(room >= 0);
        ssize_t length = pread(from, wanted, (size_t)room, at);
        NEED(length >= 0);
        if (length == 0)
            return;
        if (memcmp(wanted, present, (size_t)length) != 0 && survives(share, seed, &at, sizeof at))
            NEED(pwrite(to, wanted, (size_t)length, at) == length);
    }
}

static void flushData(int fd, Share share, uint64_t seed)
{
    int copy = openCopy(describe(fd, "").identity);
    copyData(fd, copy, share, seed);
    close(copy);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void flushTree(int folder, const char *path, const Survivors *survivors)
{
    flushNames(folder, survivors->names, mix(survivors->seed, path, strlen(path)));
    Listing now = listNow(folder);
    for (size_t i = 0; i < now.count; i++) {
        const Entry *entry = &now.entries[i];
        char inner[PATH_MAX];
        NEED(snprintf(inner, sizeof inner, "%s/%s", path, entry->name) < PATH_MAX);
        bool keepsData = S_ISREG(entry->mode) && survivors->data != shareNone &&
                         (!survivors->dataWithin || strstr(inner, survivors->dataWithin));
        if (!keepsData && !S_ISDIR(entry->mode))
            continue;
        int fd = openAt(folder, entry->name, O_RDONLY);
        if (keepsData)
            flushData(fd, survivors->data, mix(survivors->seed, inner, strlen(inner)));
        else
            flushTree(fd, inner, survivors);
        close(fd);
    }
    free(now.entries);
}

static bool notesFlushes(void)
{
    return mishapState->tracksFlushes && !mishapState->isDown;
}

static void flushWatched(Survivors survivors)
{
    int top = openAt(AT_FDCWD, mishapState->watched, O_RDONLY);
    flushTree(top, "", &survivors);
    close(top);
}

static void flushOne(int fd)
{
    char link[32];
    if (S_ISDIR(describe(fd, "").mode)) {
        flushNames(fd, shareAll, 0);
        return;
    }
    /* Closing a second descriptor would drop the process's locks, which SQLite relies on. */
    if ((fcntl(fd, F_GETFL) & O_ACCMODE) != O_WRONLY) {
        flushData(fd, shareAll, 0);
        return;
    }
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    int readable = openAt(AT_FDCWD, link, O_RDONLY);
    flushData(readable, shareAll, 0);
    close(readable);
}

void noteFlush(int fd)
{
    enterState();
    if (notesFlushes())
        flushOne(fd);
    leaveState();
}

void noteFlushOfAll(void)
{
    enterState();
    if (notesFlushes())
        flushWatched((Survivors){.names = shareAll, .data = shareAll});
    leaveState();
}

void trackFlushes(void)
{
    enterState();
    DIR *stream = opendir(mishapState->folder);
    NEED(stream);
    for (const struct dirent *found = readdir(stream); found; found = readdir(stream)) {
        if (strncmp(found->d_name, copyPrefix, strlen(copyPrefix)) == 0)
            NEED(unlinkat(dirfd(stream), found->d_name, 0) == 0);
    }
    closedir(stream);
    mishapState->tracksFlushes = true;
    mishapState->isDown = false;
    leaveState();
    noteFlushOfAll();
}

void losePower(Survivors survivors)
{
    enterState();
    NEED(notesFlushes());
    flushWatched(survivors);
    mishapState->isDown = true;
    leaveState();
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void removeEntry(int folder, const Entry *entry)
{
    if (S_ISDIR(entry->mode)) {
        int inner = openAt(folder, entry->name, O_RDONLY);
        Listing now = listNow(inner);
        for (size_t i = 0; i < now.count; i++)
            removeEntry(inner, &now.entries[i]);
        free(now.entries);
        close(inner);
    }
    NEED(unlinkat(folder, entry->name, S_ISDIR(entry->mode) ? AT_REMOVEDIR : 0) == 0);
}

static void remakeEntry(int folder, const Entry *entry)
{
    if (S_ISDIR(entry->mode))
        NEED(mkdirat(folder, entry->name, entry->mode) == 0);
    else if (S_ISLNK(entry->mode))
        NEED(symlinkat(entry->target, folder, entry->name) == 0);
    else
        NEED(mknodat(folder, entry->name, entry->mode, 0) == 0);
}

static void restoreData(int folder, const Entry *entry)
{
    int copy = openCopy(entry->identity);
    int fd = openAt(folder, entry->name, O_RDWR);
    copyData(copy, fd, shareAll, 0);
    close(fd);
    close(copy);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void restoreTree(int folder, uint64_t identity)
{
    Listing durable = listDurable(identity);
    Listing now = listNow(folder);
    for (size_t i = 0; i < now.count; i++) {
        const Entry *kept = find(&durable, now.entries[i].name);
        if (!kept || kept->identity != now.entries[i].identity)
            removeEntry(folder, &now.entries[i]);
    }
    for (size_t i = 0; i < durable.count; i++) {
        const Entry *entry = &durable.entries[i];
        const Entry *present = find(&now, entry->name);
        if (!present || present->identity != entry->identity)
            remakeEntry(folder, entry);
        if (S_ISREG(entry->mode))
            restoreData(folder, entry);
        if (!S_ISDIR(entry->mode))
            continue;
        int inner = openAt(folder, entry->name, O_RDONLY);
        restoreTree(inner, entry->identity);
        close(inner);
    }
    free(durable.entries);
    free(now.entries);
}

void restorePower(void)
{
    enterState();
    NEED(mishapState->isDown);
    int top = openAt(AT_FDCWD, mishapState->watched, O_RDONLY);
    restoreTree(top, describe(top, "").identity);
    close(top);
    mishapState->tracksFlushes = false;
    leaveState();
}
