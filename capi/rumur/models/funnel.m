-- A fan of 100 states, which starts Rumur's threads, and then a single chain. All threads but one
-- are idle while the chain makes the seen set grow, and when it reaches FORBIDDEN.

const
  LENGTH: 50000;
  FORBIDDEN: -1;

var
  branch: 0 .. 100;
  step: 0 .. LENGTH;

startstate begin
  branch := 0;
  step := 0;
end;

ruleset b: 1 .. 100 do
  rule "fan out" branch = 0 & step = 0 ==> begin
    branch := b;
  end;
end;

rule "go on" branch != 0 | step != 0 ==> begin
  branch := 0;
  step := (step + 1) % (LENGTH + 1);
end;

invariant "the step is allowed"
  step != FORBIDDEN;
