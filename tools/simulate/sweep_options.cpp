#include "tools/simulate/sweep_options.hpp"

#include <CLI/CLI.hpp>

#include "tools/simulate/capacity_option.hpp"
#include "tools/simulate/loss_trace.hpp"
#include "tools/simulate/path_option.hpp"
#include "tools/support/choices.hpp"

namespace triage::simulate {
namespace {

using tools::list_names;
using tools::parse_choice;

constexpr std::size_t kMostRuns = 100'000;
constexpr int kCellularRoundTrip = 60;  // milliseconds; usual for LTE

void refuse_past_most_runs(std::size_t runs) {
  if (runs > kMostRuns) {
    throw SettingError("the sweep has over " + std::to_string(kMostRuns) +
                       " runs: give fewer values or fewer --seeds");
  }
}

// Replaces each item by one for each value of a member. No values leave it as it is.
template <typename Item, typename Member, typename Value>
void vary(std::vector<Item>& items, Member Item::*member, const std::vector<Value>& values) {
  refuse_past_most_runs(items.size() * values.size());
  std::vector<Item> varied;
  for (Item item : items) {
    for (auto value = values.begin(); value != values.end(); ++value) {
      if (std::find(values.begin(), value, *value) == value) {
        item.*member = *value;
        varied.push_back(item);
      }
    }
  }
  items = values.empty() ? items : varied;
}

template <typename Enum>
std::vector<Enum> parse_choices(const char* option, const std::vector<std::string>& names,
                                std::span<const Choice<Enum>> choices) {
  std::vector<Enum> values;
  values.reserve(names.size());
  for (const std::string& name : names) {
    values.push_back(parse_choice(option, name, choices));
  }
  return values;
}

// Plain RTP cannot bond, so it takes each path in turn. Triage does so too, as the bond's baseline.
std::vector<System> with_lone_paths(const std::vector<System>& systems, std::size_t paths) {
  std::vector<System> all;
  for (System system : systems) {
    if (system.kind == System::Kind::kTriage) {
      all.push_back(system);
    }
    for (std::size_t path = 0; path < paths; ++path) {
      system.lone_path = static_cast<wire::PathId>(path);
      all.push_back(system);
    }
  }
  return all;
}

std::vector<System> systems_of(const SweepOptions& options) {
  std::vector<System> systems;
  if (!options.skips_baselines) {
    systems.push_back({System::Kind::kNoFec});
  }
  if (!options.skips_baselines && !options.is_narrow()) {
    systems.push_back({System::Kind::kIdealCode});
  }
  std::vector<System> ours(1);
  vary(ours, &System::scheme,
       parse_choices("--scheme", options.schemes, transport::scheme_names()));
  vary(ours, &System::method, methods_of(options));
  vary(ours, &System::arq, parse_choices("--arq", options.arqs, transport::arq_names()));
  vary(ours, &System::forward_percent, options.forward_shares);
  vary(ours, &System::coarse_percent, options.coarse_sizes);
  vary(ours, &System::heal, options.heals);
  vary(ours, &System::congestion_control,
       parse_choices("--congestion-control", options.congestion_controls,
                     transport::congestion_control_names()));
  systems.insert(systems.end(), ours.begin(), ours.end());
  return options.paths.empty() || options.skips_baselines
             ? systems
             : with_lone_paths(systems, options.paths.size());
}

std::vector<System> radio_systems_of(const SweepOptions& options) {
  std::vector<radio::Scheme> schemes =
      parse_choices("--scheme", options.schemes, radio::scheme_names());
  if (schemes.empty()) {
    schemes = {radio::Scheme::kEqual, radio::Scheme::kDual};
  }
  std::vector<System> systems = {{System::Kind::kRadio}};
  vary(systems, &System::radio_scheme, schemes);
  vary(systems, &System::method, methods_of(options));
  return systems;
}

std::vector<Condition> conditions_of(const SweepOptions& options) {
  std::vector<channel::ImpulseSettings> impulses = {
      {parse_choice("--impulses", options.impulses, channel::impulse_names()), 0,
       options.impulse_interval}};
  vary(impulses, &channel::ImpulseSettings::length, options.impulse_lengths);
  std::ranges::for_each(impulses, &channel::ImpulseSettings::validate);
  const bool has_no_random_loss =
      (impulses.back().is_on() || options.is_narrow()) && !options.has_loss;
  std::vector<Condition> conditions(1);
  if (options.is_narrow()) {
    conditions.front().round_trip = kCellularRoundTrip;
  }
  vary(conditions, &Condition::round_trip, options.round_trips);
  vary(conditions, &Condition::latency, options.latencies);
  vary(conditions, &Condition::burst, options.bursts);
  vary(conditions, &Condition::impulses, impulses);
  vary(conditions, &Condition::loss_percent,
       has_no_random_loss ? std::vector{0.0} : options.losses);
  vary(conditions, &Condition::overhead_percent, options.overheads);
  return conditions;
}

std::vector<Condition> radio_conditions_of(const SweepOptions& options) {
  std::vector<rcpc::Rate> rates;
  rates.reserve(options.rates.size());
  for (const std::string& rate : options.rates) {
    rates.push_back(rcpc::parse_rate("--rate", rate));
  }
  std::vector<Condition> conditions(1);
  vary(conditions, &Condition::latency, options.latencies);
  vary(conditions, &Condition::rate, rates);
  vary(conditions, &Condition::snr, options.snrs);
  for (Condition& condition : conditions) {
    condition.overhead_percent = overhead_percent_of(*condition.rate);
  }
  return conditions;
}

void validate(const Scenario& scenario, const Ground& ground) {
  if (scenario.condition.rate) {
    scenario.radio_settings().validate();
    return;
  }
  require_in_range("loss", scenario.condition.loss_percent, 0, 100, "percent");
  require_in_range("--rtt", scenario.condition.round_trip.value_or(0), 0, kLongestRoundTrip,
                   "milliseconds");
  scenario.sender_settings(ground).validate();
  scenario.two_way_settings(ground).validate();
}

template <typename Value>
CLI::Option* add_list(CLI::App& command, const char* name, std::vector<Value>& values,
                      const std::string& help) {
  return command.add_option(name, values, help)
      ->delimiter(',')
      ->allow_extra_args(false)
      ->group("Sweep (each takes a list, such as 2,5,10)");
}

void add_packet_options(CLI::App& command, SweepOptions& options) {
  const auto note_loss = [&options](const std::string&) { options.has_loss = true; };
  add_list(command, "--loss", options.losses, "Percent of packets lost")->each(note_loss);
  add_list(command, "--burst", options.bursts,
           "Mean length of a run of losses; 1 for independent losses");
  add_list(command, "--overhead", options.overheads, "Percent more bytes than plain RTP");
  add_list(command, "--coarse-size", options.coarse_sizes,
           "Percent of a slice's size that its coarse copy takes, or -1 to let importance choose");
  add_list(command, "--heal", options.heals,
           "Milliseconds past display for which triagedec takes repair, or 0 for another decoder");
  command
      .add_option("--trace", options.trace,
                  "Replay the losses in the output of ping or iperf3, Wireshark's RTP export, a "
                  "list of sequence numbers, or a list of 1 (lost) and 0")
      ->each(note_loss)
      ->excludes("--loss")
      ->excludes("--burst");
  command.add_option("--assumed-loss", options.assumed_loss,
                     "Tell the sender this percentage, not the true one");
  command.add_option("--mtu", options.mtu, "Bytes in the largest RTP packet");
  command.add_flag("--no-baselines", options.skips_baselines,
                   "Leave out plain RTP and the ideal block code");
}

void add_impulse_options(CLI::App& command, SweepOptions& options) {
  add_list(command, "--impulse-length", options.impulse_lengths,
           "Mean milliseconds of an impulse, or 0 for the preset's");
  command.add_option("--impulses", options.impulses,
                     "A preset of impulse noise: " + list_names(channel::impulse_names()));
  command.add_option("--impulse-interval", options.impulse_interval,
                     "Mean milliseconds between impulses, or 0 for the preset's");
  command.add_option("--line-rate", options.line_rate,
                     "kbit/s of the line that impulses hit, or 0 for the stream's own");
}

void add_two_way_options(CLI::App& command, SweepOptions& options) {
  add_list(command, "--rtt", options.round_trips,
           "Milliseconds there and back, with the same losses both ways; else the link is one-way");
  add_list(command, "--arq", options.arqs, list_names(transport::arq_names()))->needs("--rtt");
  add_list(command, "--forward-share", options.forward_shares,
           "Percent of the overhead that is spent unasked, or -1 to follow the link")
      ->needs("--rtt");
  command.add_flag("--tell-truth", options.tells_truth, "Tell a two-way sender the link's loss")
      ->needs("--rtt");
}

void add_capacity_options(CLI::App& command, SweepOptions& options) {
  CLI::Option* capacity =
      command.add_option("--capacity", options.capacity,
                         "kbit/s of a bottleneck, steps of kbit/s@seconds such as "
                         "2500@5+700@10+2500, or a trace in Mahimahi's format. --rtt is then " +
                             std::to_string(kCellularRoundTrip) + " and --loss 0 unless given");
  command
      .add_option(
          "--path", options.paths,
          "One path of a bonded link, in place of --capacity; give it for each. A capacity, then "
          "any of "
          "rtt=MS, loss=PERCENT, queue=KB, cap=KBIT and backup, such as 4g.gz,rtt=100,backup")
      ->allow_extra_args(false)
      ->default_str("")
      ->excludes(capacity)
      ->excludes("--tell-truth");
  // CLI11 cannot say that an option needs either of two.
  const auto needs_bottleneck = [&options](CLI::Option* option) {
    option->each(
        [&options, option](const std::string&) { options.narrow_option = option->get_name(); });
  };
  needs_bottleneck(
      command.add_option("--queue", options.queue, "kB that may wait before the bottleneck"));
  needs_bottleneck(command.add_flag(
      "--live-encoder", options.has_live_encoder,
      "Give each run its own x264, which the sender steers at or below --bitrate"));
  needs_bottleneck(command.add_flag(
      "--triageenc", options.has_triageenc,
      "Send through triageenc: the coded stream, or with --live-encoder the raw pictures"));
  needs_bottleneck(add_list(command, "--congestion-control", options.congestion_controls,
                            list_names(transport::congestion_control_names())));
}

void add_radio_options(CLI::App& command, SweepOptions& options) {
  CLI::Option* snr = add_list(command, "--snr", options.snrs,
                              "dB of Es/N0 on a radio link, in place of a link with packets");
  for (const char* other :
       {"--loss", "--burst", "--overhead", "--trace", "--rtt", "--impulses", "--impulse-length",
        "--impulse-interval", "--line-rate", "--coarse-size", "--assumed-loss", "--mtu",
        "--capacity", "--path", "--heal"}) {
    snr->excludes(other);
  }
  add_list(command, "--rate", options.rates,
           "The radio link's budget, as a code rate from 8/8 to 8/32")
      ->needs(snr);
}

}  // namespace

void add_sweep_options(CLI::App& command, SweepOptions& options) {
  add_list(
      command, "--scheme", options.schemes,
      list_names(transport::scheme_names()) + ". With --snr: " + list_names(radio::scheme_names()))
      ->default_str("auto");
  add_list(command, "--method", options.methods, list_names(importance::method_names()));
  add_list(command, "--latency", options.latencies, "Milliseconds that a system may add");
  add_packet_options(command, options);
  add_impulse_options(command, options);
  add_two_way_options(command, options);
  add_capacity_options(command, options);
  add_radio_options(command, options);
  command.add_option("--seeds", options.seeds.count, "Runs of each setting")
      ->check(CLI::Range(1, 10'000));
  command.add_option("--first-seed", options.seeds.first, "The seed of the first run");
  command.add_option("--warm-up", options.warm_up,
                     "Seconds that cross unharmed and unscored; at most a quarter of the clip");
}

Ground ground_of(SweepOptions& options) {
  require_in_range("--warm-up", options.warm_up, 0, 3600, "seconds");
  Ground ground = {nullptr, options.assumed_loss, options.tells_truth, ByteCount(options.mtu),
                   from_seconds(options.warm_up)};
  require_in_range("--line-rate", options.line_rate, 0, 1e8, "kbit/s, or 0 for the stream's own");
  ground.line_kbit_per_second = std::max(options.line_rate, 1.0);
  if (!options.trace.empty()) {
    TraceReading reading = read_loss_trace(options.trace);
    options.trace_reading = reading.describe();
    ground.trace = std::make_shared<LossTrace>(std::move(reading.losses));
    const channel::LossModel model = model_of(*ground.trace);
    options.losses = {std::round(1e4 * model.rate) / 100};
    options.bursts = {std::min(std::round(100 * model.burst) / 100, 1000.0)};
  }
  if (!options.narrow_option.empty() && !options.is_narrow()) {
    throw SettingError(options.narrow_option + " requires --capacity or --path");
  }
  ground.narrow_links = options.capacity
                            ? std::vector{read_narrow_link(*options.capacity, options.queue)}
                            : read_paths(options.paths, options.queue);
  return ground;
}

std::vector<importance::Method> methods_of(const SweepOptions& options) {
  std::vector<importance::Method> methods =
      parse_choices("--method", options.methods, importance::method_names());
  if (options.has_live_encoder && std::ranges::count(methods, importance::Method::kExact) > 0) {
    throw SettingError(
        "--method exact waits for a whole GOP, which --live-encoder cannot: choose another method");
  }
  return methods;
}

std::vector<Scenario> scenarios_of(const SweepOptions& options, const Ground& ground) {
  const bool is_radio = !options.snrs.empty();
  const std::vector<System> systems = is_radio ? radio_systems_of(options) : systems_of(options);
  const std::vector<Condition> conditions =
      is_radio ? radio_conditions_of(options) : conditions_of(options);
  refuse_past_most_runs(conditions.size() * systems.size() * options.seeds.count);
  std::vector<Scenario> scenarios;
  for (const Condition& condition : conditions) {
    for (const System& system : systems) {
      validate(scenarios.emplace_back(Scenario{system, condition}), ground);
    }
  }
  return scenarios;
}

}  // namespace triage::simulate
