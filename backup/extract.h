/*
 * Makes an archive's members in a folder. No symbolic link is followed on the way to any, and none
 * is written through an old file, so nothing outside can change.
 *
 * Each bool is false with the account's error set. A failure that concerns one file is only a
 * notice. Paths are in the form that sxcNormalPath gives.
 */
#ifndef SXC_BACKUP_EXTRACT_H
#define SXC_BACKUP_EXTRACT_H

#include <archive.h>
#include <archive_entry.h>

#include "backup/account.h"
#include "base/durable.h"

/* A folder whose owner, mode and times are set last, once nothing more is made in it. */
typedef struct SxcDeferredFolder {
    char *path;
    struct archive_entry *entry;
} SxcDeferredFolder;

/* The last file, which has a temporary name in the extractor's parent until it is accepted. */
typedef struct SxcUnacceptedFile {
    char *path; /* where it belongs; NULL if there is none */
    char temporaryName[32];
    bool isHardLink;
} SxcUnacceptedFile;

/* All zeros is one that is not open. */
typedef struct SxcExtractor {
    SxcAccount *account;
    bool numericOwners;
    int root;
    char *parentPath; /* of the folder that was last opened; NULL if there is none */
    int parent;
    SxcUnacceptedFile last;
    SXC_VECTOR(SxcDeferredFolder) folders;
    SxcFileSystems written;
    struct archive *owners; /* for its cache of users and groups */
} SxcExtractor;

/* Creates the job's folder if it is missing. Close the extractor even if this fails. */
bool sxcOpenExtractor(SxcExtractor *extractor, SxcAccount *account, bool numericOwners);

/*
 * Accepts the last file, and makes this member. The target is a hard link's, or NULL. All but a
 * folder gets a temporary name. It is also false, with no error, if libarchive cannot read the
 * data.
 */
bool sxcExtract(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                const char *path, const char *target);

/* Gives the last file its name, once the archive is known not to be cut off inside it. */
bool sxcAcceptLastFile(SxcExtractor *extractor);

/* Deletes the path with all below it, short of any mounted file system. */
void sxcRemove(SxcExtractor *extractor, const char *path);

/* Removes a file that was not accepted, sets the folders' status, and makes all durable. */
bool sxcCloseExtractor(SxcExtractor *extractor);

#endif
