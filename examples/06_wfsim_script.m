% A WFSim script of your own, with a controller FMU in its loop. The three lines marked (*) are all that it adds.
%
%   scripts/windfmu build centralized_mpc
%   WFSIM_HOME=~/WFSim octave-cli --path "$(.venv/bin/python -m adapters.octave)" examples/06_wfsim_script.m
%
% It is written for WFSim's master. MATLAB runs it under a name that starts with a letter.

addpath(fullfile(getenv('WFSIM_HOME'), 'bin', 'core'), fullfile(getenv('WFSIM_HOME'), 'solverDefinitions'));

% The farm rows-10. Master advances by h/2 per call, so h = 2 gives the controller's period of 1 s.
Wp.sim = struct('h', 2, 'startUniform', false);
Wp.turbine = struct('Crx', repmat(250 + 630 * (0:4), 1, 2), 'Cry', kron([200, 578], ones(1, 5)), ...
                    'Drotor', 90, 'powerscale', 1, 'forcescale', 1.25);
Wp.site = struct('u_Inf', 7.5, 'v_Inf', 0, 'p_init', 0, 'Rho', 1.2, 'lm_slope', 0.05, 'd_lower', 140, 'd_upper', 1000);
Wp.mesh = struct('Lx', 3500, 'Ly', 778, 'Nx', 100, 'Ny', 50);
options = solverSet_default(Wp);
[Wp, sol, sys] = InitWFSim(Wp, options, false);

C_T = 0.65 * ones(10, 1);
target = 6.3e6 + 0.5e6 * sin(2 * pi * (1:300) / 120);
errors = zeros(1, 120);

controller = WindFmu(fullfile('fmus', 'centralized_mpc.fmu'));  % (*)
for k = 1:numel(errors)
  a = (1 - sqrt(1 - C_T)) / 2;
  turbines = struct('t', sol.time, 'CT_prime', 4 * a ./ (1 - a), 'phi', zeros(10, 1));
  [sol, sys] = WFSim_timestepping(sol, sys, Wp, turbines, options);
  P = sol.turbine.power;
  V = (P ./ (Wp.site.Rho / 2 * pi * 45 ^ 2 * C_T .* (1 - a))) .^ (1 / 3);  % the wind that explains this power
  errors(k) = sum(P) - target(k);

  out = controller.step('power_reference', target(k), 'power_reference_preview', target(k + 1:end), ...
                        'power', P, 'wind_speed', V);  % (*)
  C_T = C_T + (1 - exp(-1 / 5)) * (out.thrust_coefficient_setpoint - C_T);  % (*), through the 5 s turbine filter
end
controller.close();
fprintf('RMSE after the first 20 s: %.4f MW\n', sqrt(mean(errors(21:end) .^ 2)) / 1e6);
