-- Four counters that wrap round: SIZE^4 states, each with four successors. The rules are as cheap
-- as rules can be, unless WORK makes each loop that many times.

const
  SIZE: 16;
  WORK: 0;
  -- The invariant fails where the counters add up to this.
  FORBIDDEN: -1;

type
  index: 0 .. 3;

var
  counter: array [index] of 0 .. SIZE - 1;

startstate begin
  for i: index do
    counter[i] := 0;
  end;
end;

ruleset i: index do
  rule "step"
    var mixed: 0 .. 250;
  begin
    mixed := counter[i];
    for round := 0 to WORK do
      mixed := (mixed * 7 + round) % 251;
    end;
    counter[i] := (counter[i] + 1) % SIZE;
  end;
end;

invariant "the sum is allowed"
  counter[0] + counter[1] + counter[2] + counter[3] != FORBIDDEN;
