/*
 * Makes an archive's members in a folder. No symbolic link is followed on the way to any, and none
 * is written through an old file, so nothing outside can change.
 */
#ifndef SXC_BACKUP_EXTRACT_H
#define SXC_BACKUP_EXTRACT_H

#include <archive.h>
#include <archive_entry.h>

#include "backup/account.h"

typedef struct SxcDeferred {
    char *path;
    struct archive_entry *entry;
} SxcDeferred;

typedef struct SxcFileSystem {
    dev_t device;
    int folder;
} SxcFileSystem;

typedef struct SxcExtractor {
    SxcAccount *account;
    bool numericOwners;
    int root;
    char *parentPath; /* the folder that was last opened */
    int parent;
    char draft[32];  /* the name there of the last file, until it is accepted */
    char *draftPath; /* where it belongs; NULL if there is none */
    bool draftIsLink;
    SXC_VECTOR(SxcDeferred) folders;   /* whose status is set last */
    SXC_VECTOR(SxcFileSystem) written; /* and so to be flushed */
    struct archive *owners;            /* for its cache of users and groups */
} SxcExtractor;

/* Each bool is false with the account's error set. The trouble of one file is only told. */

/* Creates the folder if it is missing. Close the extractor even if this fails. */
bool sxcOpenExtractor(SxcExtractor *extractor, SxcAccount *account, bool numericOwners);

/* Paths are in normal form. The target is a hard link's. All but a folder is left as a draft. */
bool sxcExtract(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                const char *path, const char *target);

/* Gives the last file its name, once the archive is known not to be cut off inside it. */
bool sxcAcceptDraft(SxcExtractor *extractor);

/* With all below it, short of any mounted file system. */
void sxcRemove(SxcExtractor *extractor, const char *path);

/* Sets the folders' status, and makes all durable. */
bool sxcCloseExtractor(SxcExtractor *extractor);

#endif
