/*
 * Adds headers to an archive, and the members that have no file's bytes. Each bool is false with
 * the account's error set. A failure that concerns one file is only a notice.
 */
#ifndef SXC_BACKUP_MEMBERS_H
#define SXC_BACKUP_MEMBERS_H

#include "backup/attributes.h"
#include "backup/stream.h"

enum {
    sxcCachedOwners = 64
};

/* A user's or group's name. It is empty if the system knows none. */
typedef struct SxcOwnerName {
    bool isCached;
    uint32_t id;
    char name[256];
} SxcOwnerName;

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcMemberWriter {
    SxcAccount *account;
    SxcStream *stream;
    SxcIndex *index;
    int root; /* the folder that is being saved */

    uint64_t noteCount;
    SxcOwnerName users[sxcCachedOwners];
    SxcOwnerName groups[sxcCachedOwners];
    SxcBytes records;
} SxcMemberWriter;

/* Adds a member's header, with its owners' names and the attributes of the file at the place. */
bool sxcAddHeader(SxcMemberWriter *writer, SxcMember member, SxcPlace place);

/* Adds a folder, symbolic link, device or pipe. A link that cannot be read adds nothing. */
bool sxcAddSpecialFile(SxcMemberWriter *writer, const char *path, SxcPlace place,
                       const struct stat *status);

/* Adds a hard link to an earlier member. */
bool sxcAddHardLink(SxcMemberWriter *writer, const char *path, const char *target,
                    const struct stat *status);

/* Adds a hard link at a path that the walk has passed, and its line in the index. */
bool sxcAddLateHardLink(SxcMemberWriter *writer, const char *path, const char *target,
                        const struct stat *status);

/* Adds a note of this kind, and its line in the index. Each of its paths has its terminator. */
bool sxcAddNote(SxcMemberWriter *writer, const char *kind, const void *paths, size_t length);

/*
 * Adds the path's folder again, before a member that is out of the walk's order. GNU tar sets a
 * folder's times when it leaves it, and would spoil them by coming back for a file.
 */
bool sxcRepeatFolderOf(SxcMemberWriter *writer, const char *path);

/* Frees the writer's memory. */
void sxcFreeMemberWriter(SxcMemberWriter *writer);

#endif
