/*
 * The table of options. A new option is a member of SxcOptions, or a flag, and a row here.
 *
 * A name may have a row for each meaning, for different commands. Since options may come before
 * the command, either all rows of a name take a value or none does.
 */
#ifndef SXC_CLI_OPTIONTABLE_H
#define SXC_CLI_OPTIONTABLE_H

#include "cli/options.h"

/* How a value is read, and the type of the member that takes it. */
typedef enum SxcValueKind {
    sxcReadAsNothing,  /* no member */
    sxcReadAsSwitch,   /* bool */
    sxcReadAsText,     /* const char * */
    sxcReadAsNumber,   /* uint64_t: a size, or a time if the help calls the value SECONDS */
    sxcReadAsPositive, /* the same, but not 0 */
    sxcReadAsOptional, /* SxcOptionalNumber */
    sxcReadAsTimeout,  /* uint32_t */
    sxcReadAsDate,     /* int64_t: a time, or the end of a day */
    sxcReadAsSetting,  /* SxcWords, which gets the name and the value */

    /* Each use of these counts. Of the kinds above, only the last use does. */
    sxcReadAsList,  /* SxcWords */
    sxcReadAsDisk,  /* the mover's next LUN */
    sxcReadAsTape,  /* the mover's next LUN */
    sxcReadAsFault, /* the mover's next fault */
} SxcValueKind;

typedef struct SxcOptionForm {
    const char *name;
    const char *value;    /* as the help calls it; NULL if it takes none */
    const SxcVerb *verbs; /* the commands and whole groups that take it, then sxcVerbCount */
    const char *help;
    SxcValueKind kind;
    size_t offset;        /* of its member in SxcOptions */
    const char *needs;    /* an option that has to be given with it, or NULL */
    uint64_t storeFlag;   /* that it sets in the SxcStoreCall */
    uint32_t commandFlag; /* that it sets in the SxcCommand */
    SxcVerb notFor;       /* a group that is left out of its verbs; the root for none */
    bool isRequired;
    bool takesOutput; /* it fills standard output, and so excludes --json */
    bool skipsChecks; /* it replaces the command, so the rest of the line need not be complete */
} SxcOptionForm;

/* The rows, in the order in which the help lists them. */
extern const SxcOptionForm sxcOptionForms[];

/* How many rows there are. */
extern const size_t sxcOptionFormCount;

/* Whether the verb takes this row's option. A group takes those that all its verbs share. */
bool sxcIsOptionOf(const SxcOptionForm *form, SxcVerb verb);

/* The row of that name which the verb takes, or NULL. */
const SxcOptionForm *sxcFindOption(const char *name, SxcVerb verb);

#endif
