/*
 * Making and replacing files so that a crash leaves the old file or the whole new one.
 *
 * Open a temporary file, write to its descriptor, commit it and close it. Each int is 0 or an errno
 * value. A path is taken from the folder `at`, which may be AT_FDCWD.
 */
#ifndef SXC_BASE_DURABLE_H
#define SXC_BASE_DURABLE_H

#include <limits.h>
#include <sys/types.h>

#include "base/vector.h"

/* A file that gets its name once it is whole. All zeros is one that is not open. */
typedef struct SxcTemporaryFile {
    bool isOpen;
    bool isCommitted; /* it has its final name, even if flushing the folder then failed */
    int fd;           /* for reading and writing, until it is closed */
    int folder;
    char finalName[NAME_MAX + 1];
    char temporaryName[NAME_MAX + 1]; /* empty while it has none */
} SxcTemporaryFile;

typedef enum SxcCommitFlags {
    /* Fails with EEXIST if the name is taken. */
    sxcCommitNoReplace = 1,
    /* The caller flushes the file system later. A file is still flushed before it replaces one. */
    sxcCommitFlushLater = 2
} SxcCommitFlags;

/*
 * Opens an empty file that is to become the path.
 *
 * Without a suffix it has no name, where the file system allows, so a killed process leaves nothing
 * behind. With one, its name is the path and the suffix, and it is locked until it is closed. The
 * leftover of a killed process is then removed, and one that is in use gives EWOULDBLOCK.
 */
int sxcOpenTemporary(SxcTemporaryFile *file, int at, const char *path, const char *suffix,
                     mode_t mode);

/* Flushes the file, gives it its final name, and flushes the folder. The flags are SxcCommitFlags.
 */
int sxcCommitTemporary(SxcTemporaryFile *file, unsigned flags);

/* Closes the file if it is open, and removes it unless it was committed. */
int sxcCloseTemporary(SxcTemporaryFile *file);

/* Opens, writes, commits and closes a file without a suffix. With sxcCommitNoReplace, a failure to
 * write or flush leaves no file. */
int sxcWriteDurably(int at, const char *path, const void *bytes, size_t length, mode_t mode,
                    unsigned flags);

/* Renames a file that is already flushed, within its folder, and flushes the folder. */
int sxcRenameDurably(const char *from, const char *to);

typedef struct SxcFileSystem {
    dev_t device;
    int folder; /* -1 if it cannot be read */
} SxcFileSystem;

/* File systems that were written to, for flushing many files at once. All zeros is none. */
typedef SXC_VECTOR(SxcFileSystem) SxcFileSystems;

/* Adds the folder's file system. Call it before writing there, so that no write error is missed. */
int sxcNoteFileSystem(SxcFileSystems *written, int folder);

/* Flushes each, even after a failure, and leaves the list empty. Returns the first failure. */
int sxcFlushFileSystems(SxcFileSystems *written);

#endif
