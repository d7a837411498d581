/* Reads an option's value into SxcOptions, as its row in the table says. */
#ifndef SXC_CLI_VALUES_H
#define SXC_CLI_VALUES_H

#include "base/error.h"
#include "cli/optiontable.h"

/* Whether each use of the option counts, as opposed to the last alone. */
bool sxcCountsEachUse(const SxcOptionForm *form);

/* The value is NULL for an option that takes none. It is kept, not copied. */
bool sxcApplyOption(const SxcOptionForm *form, const char *value, SxcOptions *options,
                    SxcError *error);

/* Frees the lists that sxcApplyOption has filled. */
void sxcFreeValues(SxcOptions *options);

#endif
