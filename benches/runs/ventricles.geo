// Two ventricles, cut at the base, with their blood, in an ellipsoidal torso. Lengths in mm.
SetFactory("OpenCASCADE");
DefineConstant[spacing = 1];

Macro Egg
  Sphere(tag) = {0, 0, 0, 1};
  Dilate {{0, 0, 0}, {axes[0], axes[1], axes[2]}} { Volume{tag}; }
  Translate {shift, 0, 0} { Volume{tag}; }
Return
Macro Cup
  Call Egg;
  Box(100) = {-200, -200, 0, 400, 400, 200};
  BooleanDifference{ Volume{tag}; Delete; }{ Volume{100}; Delete; }
Return

tag = 1; shift = 0; axes[] = {30, 30, 62}; Call Cup;
tag = 2; shift = 0; axes[] = {20, 20, 53}; Call Cup;
tag = 3; shift = 12; axes[] = {38, 27, 54}; Call Cup;
tag = 4; shift = 12; axes[] = {34, 23, 50}; Call Cup;
tag = 5; shift = 10; axes[] = {150, 100, 200}; Call Egg;
BooleanDifference(6) = { Volume{4}; Delete; }{ Volume{1}; };
BooleanUnion(7) = { Volume{1}; Delete; }{ Volume{3}; Delete; };
BooleanDifference(8) = { Volume{7}; Delete; }{ Volume{2, 6}; };
BooleanFragments{ Volume{5}; Delete; }{ Volume{2, 6, 8}; Delete; }

torso[] = Volume{:};
torso[] -= {2, 6, 8};
Physical Volume("heart", 1) = {8};
Physical Volume("blood", 2) = {2, 6};
Physical Volume("torso", 3) = {torso[]};

Field[1] = Distance;
Field[1].SurfacesList = {Abs(Boundary{ Volume{8}; })};
Field[1].NumPointsPerCurve = 100;
Field[2] = MathEval;
Field[2].F = Sprintf("Min(%g + 0.5 * F1, 15)", spacing);
Field[3] = MathEval;
Field[3].F = Sprintf("%g", spacing);
Field[4] = Restrict;
Field[4].InField = 3;
Field[4].VolumesList = {8};
Field[4].SurfacesList = {Abs(Boundary{ Volume{8}; })};
Field[5] = Min;
Field[5].FieldsList = {2, 4};
Background Field = 5;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.Binary = 1;
