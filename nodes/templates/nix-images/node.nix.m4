# Builds this member's enclave image. peers.NAME builds that peer's, from its reproduced expression,
# and gives its PCRs. An image holds its expression and these inputs, so it has all that this takes.
{ kernel, bootstrap, tools ? "/usr/bin" }@inputs:
let
  run = name: files: script: derivation (files // {
    inherit name;
    system = builtins.currentSystem;
    builder = "/bin/sh";
    args = [ "-ec" script ];
    PATH = "${toString tools}:/usr/bin:/bin";
  });

  image = run "${kindred_self}.eif" {
    kernel = builtins.path { name = "kernel"; path = kernel; };
    bootstrap = builtins.path { name = "bootstrap"; path = bootstrap; };
    expression = builtins.toFile "member.nix" (kindred_source kindred_self);
  } ''
    for part in kernel bootstrap expression; do
      install -D -m 644 "$(printenv $part)" ramdisk/rootfs/image/$part
    done
    eif-pack --kernel "$kernel" --cmdline console=ttyS0 --ramdisk "$bootstrap" --ramdisk ramdisk \
      --output "$out"
  '';

  # Only the peer's image is asked for, never its peers, so the recursion ends here.
  pcrsOf = name: source: run "${name}-pcrs.json" {
    image = import (builtins.toFile "${name}.nix" source) inputs;
  } ''refval eif "$image" >"$out"'';
in
image // {
  peers = builtins.mapAttrs pcrsOf {
KINDRED_NEIGHBOURS(@{{    KINDRED_PEER = KINDRED_PEER_SOURCE;
}}@)
  };
}
