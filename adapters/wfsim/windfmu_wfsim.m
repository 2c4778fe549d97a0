function [reply, farm] = windfmu_wfsim(request, farm)
%WINDFMU_WFSIM  Answers flow.py with calls to WFSim.
%   A request with `home` builds a case. Any other one takes a step, from the flow `field` if it brings one.
  if isfield(request, 'home')
    farm = build(request);
    reply = struct();
    return
  end
  sol = farm.sol;
  if isfield(request, 'field')
    field = reshape(request.field, [size(sol.u), 2]);
    [sol.u, sol.uu] = deal(field(:, :, 1));
    [sol.v, sol.vv] = deal(field(:, :, 2));
  end
  % The inflow enters the momentum equations through the first cells, and the continuity equation through bc.
  sol.u(1:2, :) = repmat(request.inflow', 2, 1);
  sol.v(1, :) = request.crossflow;
  farm.sys.bc(1:farm.Wp.mesh.Ny - 2) = -request.inflow(2:end - 1) .* farm.Wp.mesh.dyy2(1, 2:end - 1)';
  farm.Wp.site.u_Inf = mean(request.inflow);
  farm.Wp.site.v_Inf = request.crossflow;
  farm.Wp.sim.h = request.h;

  turbines = struct('t', sol.time, 'CT_prime', request.CT_prime, 'phi', request.phi);
  [farm.sol, farm.sys] = WFSim_timestepping(sol, farm.sys, farm.Wp, turbines, farm.options);
  reply = struct('power', farm.sol.turbine.power, 'disk_velocity', disk_velocity(farm.Wp.mesh, farm.sol));
  if request.send_field
    reply.field = [farm.sol.u, farm.sol.v];
  end
end

function farm = build(request)
  add_folder(fullfile(request.home, 'bin', 'core'));
  add_folder(fullfile(request.home, 'solverDefinitions'));
  if ~exist('fspecial', 'file')
    add_folder(fullfile(fileparts(mfilename('fullpath')), 'fallback'));
  end
  Wp = struct('sim', struct('h', 1, 'startUniform', true), 'mesh', struct('gridType', 'lin'));
  Wp.site = struct('u_Inf', 1, 'v_Inf', 0, 'p_init', 0, 'mu', 0, 'turbul', true, 'turbModel', 'WFSim3');
  for name = fieldnames(request)'
    [group, key] = strtok(name{1}, '_');
    if any(strcmp(group, {'site', 'mesh', 'turbine'}))
      Wp.(group).(key(2:end)) = request.(name{1})';
    end
  end
  farm.options = solverSet_default(Wp);
  farm.options.Linearversion = 0;
  farm.options.Derivatives = 0;
  farm.options.exportPressures = 0;
  [farm.Wp, farm.sol, farm.sys] = InitWFSim(Wp, farm.options, false);

  % WFSim knows one diameter. A rotor of another size takes the cells that WFSim would give it.
  for diameter = setdiff(request.diameter', Wp.turbine.Drotor)
    Wp.turbine.Drotor = diameter;
    sized = meshing(Wp, false, false);
    these = request.diameter == diameter;
    farm.Wp.mesh.yline(these) = sized.mesh.yline(these);
    farm.Wp.mesh.ylinev(these) = sized.mesh.ylinev(these);
  end
  % WFSim's first call orders the unknowns and damps its result. Spend it on the empty farm.
  idle = zeros(size(request.diameter));
  turbines = struct('t', 0, 'CT_prime', idle, 'phi', idle);
  [farm.sol, farm.sys] = WFSim_timestepping(farm.sol, farm.sys, farm.Wp, turbines, farm.options);
end

function add_folder(folder)
  if any(folder == pathsep)
    error('%s contains "%s", which no folder on the path may. Move it', folder, pathsep);
  end
  addpath(folder);
end

function speed = disk_velocity(mesh, sol)
% The mean that WFSim's next step will take its power from.
  speed = zeros(numel(mesh.xline), 1);
  for i = 1:numel(speed)
    u = sol.u(mesh.xline(i), mesh.yline{i});
    v = sol.v(mesh.xline(i), mesh.ylinev{i});
    speed(i) = mean(hypot(u, (v(1:end - 1) + v(2:end)) / 2) .^ 3) ^ (1 / 3);
  end
end
