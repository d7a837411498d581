/* Whole reads and writes, and telling files apart. Each int is 0 or an errno value. */
#ifndef SXC_BASE_FILE_H
#define SXC_BASE_FILE_H

#include <limits.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/uio.h>

/* Reads all the bytes. ENODATA if the file ends first. */
int sxcReadAt(int fd, void *buffer, size_t length, uint64_t offset);

/* Writes all the bytes at the offset. */
int sxcWriteAt(int fd, const void *buffer, size_t length, uint64_t offset);

/* Writes all the parts, one after another, from the offset on. */
int sxcWriteParts(int fd, const struct iovec *parts, int count, uint64_t offset);

/* Writes all the bytes at the descriptor's position. With no reader: EPIPE, and no SIGPIPE. */
int sxcWriteAll(int fd, const void *buffer, size_t length);

/* The same for every name of one file, whether or not it exists yet. */
typedef struct SxcFileIdentity {
    bool exists;
    struct stat status;
    char key[PATH_MAX]; /* of a missing file: the absolute path that it would have */
} SxcFileIdentity;

/* Follows links. A missing file is no failure if its folder exists. */
int sxcIdentifyFile(const char *path, SxcFileIdentity *identity);

/* Sets the key of a file that exists. */
void sxcKeyFromStatus(SxcFileIdentity *identity);

/* Whether a part of a path can name a file: it is not empty, too long, "." or "..". */
bool sxcIsFileName(const char *part, size_t length);

/* Whether all the path's parts can name files, so that it stays inside its folder. */
bool sxcIsPlainPath(const char *path);

/* Whether a missing file's folder would let it be created. */
int sxcCanCreate(const char *path);

/* Makes the entries of a folder durable. Its path is taken from the folder `at`. */
int sxcSyncFolder(int at, const char *path);

/* Makes the file's entry in its folder durable. */
int sxcSyncFolderOf(const char *path);

/* Lets the process open as many files as its hard limit allows. */
void sxcRaiseFileLimit(void);

/* A new string: path, taken from the folder of file if relative. NULL when memory runs out. */
char *sxcPathBeside(const char *file, const char *path);

#endif
