#ifndef KINDRED_NIX_LEXER_H
#define KINDRED_NIX_LEXER_H

#include "gen/lang/lexed.h"

void nix_lex(struct lexed *lexed);

#endif
