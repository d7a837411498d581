/* The libraries' remedies, in words for a user of Amanda, who has settings in place of options. */
#ifndef SXC_AMANDA_ADVICE_H
#define SXC_AMANDA_ADVICE_H

#include <sxc/remedy.h>

/* A clause to follow the error's message, or NULL if there is no advice. */
const char *sxcAdviceForAmanda(SxcRemedy remedy);

#endif
