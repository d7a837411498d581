/* One backup, and the parts that serve it. */
#ifndef SXC_BACKUP_SAVER_H
#define SXC_BACKUP_SAVER_H

#include "backup/attributes.h"
#include "backup/selection.h"
#include "backup/source.h"
#include "backup/stream.h"

/* Why the host reads a file. */
typedef struct SxcCause {
    const char *code;
    const char *sentence;
} SxcCause;

/* A file whose bytes are being copied from the disk. Being open keeps its blocks, if it is deleted.
 */
typedef struct SxcPending {
    int fd;
    struct stat status;
    uint64_t mapHash;
    uint64_t end;   /* of its member */
    SxcBytes names; /* each with its terminator: its own, and then its links' */
} SxcPending;

typedef struct SxcOwner {
    bool isKnown;
    uint32_t id;
    char name[256];
} SxcOwner;

enum {
    sxcRememberedOwners = 64
};

typedef struct SxcSaver {
    const SxcBackupJob *job;
    SxcAccount account;
    int root;
    dev_t device;
    SxcSelection selection;
    SxcSource source;
    SxcStream stream;
    SxcIndex index;
    struct stat outputs[2]; /* the tape's image and the index */
    uint64_t notes;
    struct timespec cleaned; /* when the file system was written out, if it has been */

    SXC_VECTOR(SxcPending) pending;
    size_t mostPending;
    void *links; /* a tree of the files with further names to come */
    bool hasSplitLinks;

    SxcOwner owners[2][sxcRememberedOwners]; /* users and groups */
    SxcBytes records;
    SxcRegions regions;
    SxcSpots map;
} SxcSaver;

/* Each bool is false with the account's error set. The trouble of one file is only told. */

/* members.c: adds the member's header. A place without a descriptor has no attributes. */
bool sxcAddHeader(SxcSaver *saver, SxcMember member, SxcPlace place);

/* members.c: adds a note with these paths, each with its terminator. */
bool sxcAddNote(SxcSaver *saver, const char *name, const void *paths, size_t length);

/* members.c: adds anything but a plain file. */
bool sxcSaveOther(SxcSaver *saver, const char *path, SxcPlace place, const struct stat *status);

/* members.c: comes before a member that is out of the walk's order. */
bool sxcRepeatFolderOf(SxcSaver *saver, const char *path);

/* links.c: adds a hard link if the file is in the archive, and otherwise remembers that it will
 * be. */
bool sxcSaveLink(SxcSaver *saver, const char *path, const struct stat *status, bool mayBeFirst,
                 bool *linked);
void sxcForgetLink(SxcSaver *saver, const struct stat *status);
void sxcForgetLinks(SxcSaver *saver);

/* links.c: adds a hard link at a path that the walk has passed. */
bool sxcLinkAgain(SxcSaver *saver, const char *path, const char *target, const struct stat *status);

/*
 * links.c: once all files are settled. Renaming a folder changes none of its files, so a file may
 * have been saved under a new name after its old ones were left out. Those become links to it.
 */
bool sxcRejoinLinks(SxcSaver *saver);

/* files.c: takes over fd, and updates the status. What is saved of a torn file may be wrong. */
bool sxcSaveFile(SxcSaver *saver, const char *path, int fd, struct stat *status, bool *isTorn);

/* files.c: marks a torn file, after its line in the index. Each name has its terminator. */
bool sxcNoteTorn(SxcSaver *saver, const struct stat *status, const void *names, size_t length);

/* files.c: between members. Sends what is due, or all, and saves again what changed meanwhile. */
bool sxcSettleFiles(SxcSaver *saver, bool all);
void sxcDropPending(SxcSaver *saver);

#endif
