m4_divert(-1)
The macros of .m4 templates. m4 runs with -P, so its own words all start with the prefix m4, and
ordinary source passes through. These quotes occur in none of our languages.
m4_changequote(`@{{', `}}@')
m4_changecom
m4_undefine(@{{__gnu__}}@, @{{__unix__}}@)

A node's bytes depend on the template's bytes alone.
m4_define(@{{_kindred_forbid}}@, @{{m4_define(@{{$1}}@, @{{m4_errprint(
@{{m4:}}@m4___file__:m4___line__@{{: $1 would make the nodes depend on this machine
}}@)m4_m4exit(1)}}@)}}@)
_kindred_forbid(@{{m4_syscmd}}@)
_kindred_forbid(@{{m4_esyscmd}}@)
_kindred_forbid(@{{m4_maketemp}}@)
_kindred_forbid(@{{m4_mkstemp}}@)

template-expand defines each member's name and token by number, and the member in hand: its
index, and its neighbours as two runs of numbers.
m4_define(@{{KINDRED_NAME}}@, @{{m4_defn(@{{_kindred_name_}}@KINDRED_INDEX)}}@)

m4_define(@{{KINDRED_NEIGHBOURS}}@, @{{m4_ifelse($#, 1,
    @{{_kindred_run(_kindred_low, @{{$1}}@)_kindred_run(_kindred_high, @{{$1}}@)}}@,
    @{{m4_errprint(@{{m4:}}@m4___file__:m4___line__@{{: $0 takes one argument, in quotes
}}@)m4_m4exit(1)}}@)}}@)
m4_define(@{{KINDRED_NEIGHBORS}}@, m4_defn(@{{KINDRED_NEIGHBOURS}}@))

m4_define(@{{_kindred_run}}@, @{{m4_ifelse($1, $2, ,
    @{{m4_define(@{{KINDRED_PEER_INDEX}}@, $1)$3@{{}}@$0(m4_incr($1), $2, @{{$3}}@)}}@)}}@)
m4_define(@{{KINDRED_PEER}}@, @{{m4_defn(@{{_kindred_name_}}@KINDRED_PEER_INDEX)}}@)
m4_define(@{{KINDRED_PEER_SOURCE}}@, @{{m4_defn(@{{_kindred_token_}}@KINDRED_PEER_INDEX)}}@)

These leave a request for template-expand, so that a file's bytes never pass through m4, nor its
name through a shell.
m4_define(@{{KINDRED_INCLUDE}}@, @{{_kindred_request(@{{include $1}}@)}}@)
m4_define(@{{KINDRED_EMBED}}@, @{{_kindred_request(@{{embed $1 $2}}@)}}@)
