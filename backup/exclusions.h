/* A backup's patterns, and the entries that they leave out. docs/backup.md gives their forms. */
#ifndef SXC_BACKUP_EXCLUSIONS_H
#define SXC_BACKUP_EXCLUSIONS_H

#include "backup/account.h"
#include "backup/walk.h"
#include "backup/wildcard.h"
#include "base/names.h"

/* A pattern as it was given, and what has become of it. */
typedef struct SxcPattern {
    const char *text;
    SxcPatternKind kind;
    bool onlyFolders;
    bool isAmbiguous; /* it starts with the saved folder's path, which is also a path inside that */
    bool hasMatched;
    bool wouldMatchDeeper; /* as rsync and restic read it */
} SxcPattern;

/* One reading of a pattern: for a name, or for a path that has a slash for the saved folder. */
typedef struct SxcPatternRule {
    SxcWildcard wildcard;
    uint32_t pattern;
    uint32_t nextAlike; /* another rule with the same literal text, or SXC_NO_NAME */
    bool isUnanchored;  /* it was written as "a/b", which other programs match at any depth */
} SxcPatternRule;

/* All zeros excludes nothing. */
typedef struct SxcExclusions {
    SXC_VECTOR(SxcPattern) patterns;
    SXC_VECTOR(SxcPatternRule) rules;
    SxcIndexes wildRules;
    SxcNames literals;       /* so that a long list of plain paths costs one look-up */
    SxcIndexes literalRules; /* by literal: its last rule */
} SxcExclusions;

/* Takes the job's patterns, which must outlast it. Close it even if this fails. */
bool sxcOpenExclusions(SxcExclusions *exclusions, const SxcBackupJob *job, SxcError *error);

/* Whether the walk's entry is left out. The top folder never is. */
bool sxcIsExcluded(SxcExclusions *exclusions, const SxcWalk *walk);

/* After a whole walk: warns of each pattern that may not have done what was meant. */
void sxcReportIdlePatterns(const SxcExclusions *exclusions, SxcAccount *account);

/* Frees what it holds. */
void sxcCloseExclusions(SxcExclusions *exclusions);

#endif
