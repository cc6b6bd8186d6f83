// From the command line to the scenarios that are run.
#pragma once

#include "tools/simulate/simulation.hpp"
#include "tools/support/command.hpp"

namespace triage::simulate {

struct SweepOptions {
  std::vector<std::string> schemes;
  std::vector<std::string> methods = {"auto"};
  std::vector<double> losses = {2, 5, 10};
  std::vector<double> bursts = {1};
  std::vector<double> overheads = {5, 15, 25};
  std::vector<int> latencies = {static_cast<int>(kDefaultLatency.count())};
  std::vector<int> round_trips;
  std::vector<std::string> arqs = {"auto"};
  std::vector<double> forward_shares = {transport::kAutomaticShare};
  std::vector<double> coarse_sizes = {transport::kSizeByImportance};
  std::vector<int> heals = {0};
  std::string impulses = "none";
  std::vector<double> impulse_lengths = {0};
  double impulse_interval = 0;
  double line_rate = 0;
  std::vector<double> snrs;
  std::vector<std::string> rates = {name_of(radio::Settings().rate)};
  std::optional<std::string> capacity;
  std::vector<std::string> paths;
  std::string narrow_option;  // one that was given, and needs either of those
  int queue = channel::kUsualQueueKilobytes;
  std::vector<std::string> congestion_controls = {"encoder"};
  bool has_live_encoder = false;
  bool has_triageenc = false;
  bool has_loss = false;  // on the command line
  bool tells_truth = false;
  std::optional<double> assumed_loss;
  std::string trace;
  std::string trace_reading;  // what ground_of() made of it
  int mtu = static_cast<int>(Ground().mtu.count());
  double warm_up = to_seconds(Ground().warm_up);
  Seeds seeds;
  bool skips_baselines = false;

  bool is_narrow() const { return capacity || !paths.empty(); }
};

void add_sweep_options(CLI::App& command, SweepOptions& options);

// These throw SettingError. A trace replaces the options' losses.
Ground ground_of(SweepOptions& options);
std::vector<importance::Method> methods_of(const SweepOptions& options);
std::vector<Scenario> scenarios_of(const SweepOptions& options, const Ground& ground);

}  // namespace triage::simulate
