# kindred node, format 1. Generated: change the template, not this file.
let
  kindred_self = "@NAME@";

  kindred_fw_rows = [
    "@ROW@"
  ];

  kindred_fw = with builtins; rec {
    join = concatStringsSep "";
    fields = separator: text: filter isString (split separator text);
    tagged = tag: filter (row: substring 0 1 row == tag);
    words = concatMap (row: tail (fields " " row));
    keyOf = replaceStrings [ "-" ] [ "_" ];

    # Cuts rows into runs, each of which starts with a row that has this tag.
    runs = tag: rows:
      let
        starts = filter (at: substring 0 1 (elemAt rows at) == tag) (genList (at: at) (length rows));
        start = elemAt (starts ++ [ (length rows) ]);
        run = n: genList (at: elemAt rows (start n + at)) (start (n + 1) - start n);
      in genList run (length starts);

    # Nix has no function from a number to a byte, so each is cut out of a character's UTF-8.
    hex = n: join (map (unit: substring (bitAnd (n / unit) 15) 1 "0123456789abcdef") [ 4096 256 16 1 ]);
    cut = at: units: substring at 1 (fromJSON "\"${join (map (unit: "\\u" + hex unit) units)}\"");
    byte = n:
      if n == 0 || n == 192 || n == 193 || n > 244 then "?"
      else if n < 128 then cut 0 [ n ]
      else if n < 192 then cut 1 [ n ]
      else if n < 224 then cut 0 [ ((n - 192) * 64) ]
      else if n < 240 then cut 0 [ ((n - 224) * 4096 + (if n == 224 then 2048 else 0)) ]
      else cut 0 [ (if n == 240 then 55296 else 55232 + (n - 240) * 256) 56320 ];

    # A base64 digit is three digits in base 4, and a byte is four.
    base4 = units: n: join (map (unit: toString (bitAnd (n / unit) 3)) units);
    alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    toBase4 = replaceStrings (genList (n: substring n 1 alphabet) 64 ++ [ "=" ])
      (genList (base4 [ 16 4 1 ]) 64 ++ [ "" ]);
    toBytes = replaceStrings (genList (base4 [ 64 16 4 1 ]) 256) (genList byte 256);
    decode = word: let digits = toBase4 word; in toBytes (substring 0 (stringLength digits / 4 * 4) digits);

    # A body is its pieces: base64, or NAME:OFFSET:SIZE out of another body.
    piece = word:
      let field = elemAt (fields ":" word);
      in if stringLength word > 96 || field 0 == word then decode word
      else substring (fromJSON (field 1)) (fromJSON (field 2)) members.${keyOf (field 0)}.body;

    records = let all = runs "r" kindred_fw_rows; in genList (key: rec {
      inherit key;
      rows = elemAt all key;
      uses = words (tagged "u" rows);
      own = map (memberOf key) (runs "m" rows);
      needs = map (name: members.${keyOf name}.record) (uses ++ catAttrs "frame" own);
      reached = concatMap (record: record.rows) (sort (a: b: a.key < b.key) (genericClosure {
        startSet = [ (elemAt records key) ];
        operator = record: record.needs;
      }));
    }) (length all);

    memberOf = key: rows: let field = elemAt (words [ (head rows) ]); in rec {
      name = field 0;
      frame = field 1;
      record = elemAt records key;
      body = join (map piece (words (tail rows)));
      parts = fields (byte 12) body;
      source = let part = elemAt members.${frame}.parts; preamble = fromJSON (field 2); in join [
        (substring 0 preamble body) (part 0) name (part 1)
        # Kleene's step: the one part that the data cannot hold is the data itself.
        (join (map (row: part 2 + row + part 3) record.reached))
        (part 4) (substring preamble (stringLength body) body)
      ];
    };

    members = listToAttrs (map (value: { name = keyOf value.name; inherit value; })
      (concatMap (record: record.own) records));
  };

  kindred_ref = key: kindred_fw.members.${key}.source;

  # A body that asks for this uses every member, so its record lists them all.
  kindred_members = kindred_fw.members.${kindred_fw.keyOf kindred_self}.record.uses;

  kindred_source = name:
    let member = kindred_fw.members.${kindred_fw.keyOf name} or { name = null; };
    in if member.name == name && member.frame != name then member.source else null;
in

# The body follows.
