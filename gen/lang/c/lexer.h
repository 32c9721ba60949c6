#ifndef KINDRED_C_LEXER_H
#define KINDRED_C_LEXER_H

#include "gen/lang/lexed.h"

void c_lex(struct lexed *lexed);

#endif
