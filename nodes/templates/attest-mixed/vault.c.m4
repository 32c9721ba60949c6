m4_include(../attest/node.c.m4)m4_dnl
