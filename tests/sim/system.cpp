// The seeded simulation of the whole system. docs/development.md describes it.

#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "sim/system/invariants.hpp"
#include "sim/system/world.hpp"

namespace triage::sim {
namespace {

constexpr const char* kUsage = R"(Usage: system --seeds FIRST-LAST [--jobs N] [--shrink]
       system --seed N [--shrink] [--log | --detail]
  --seeds   print a line for each seed that fails, and a tally
  --seed    replay one, and print its plan and all its failures
  --jobs    run this many seeds at a time
  --shrink  first take out each feature and episode that the first failure does not need
  --log     print the ends' logs, and an account of each second
  --detail  the same, with the fate of each picture and request
)";

struct Options {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  bool is_replay = false;
  std::size_t jobs = 1;
  bool shrinks = false;
  std::optional<LogLevel> log;
};

// Nothing if they are wrong.
std::optional<Options> parse_options(std::span<char*> arguments) {
  std::stringstream words;
  for (const char* argument : arguments) {
    words << argument << ' ';
  }
  Options options;
  for (std::string word; words >> word;) {
    char dash = '-';
    if (word == "--seeds") {
      words >> options.first >> dash >> options.last;
    } else if (word == "--seed") {
      words >> options.first;
      options.last = options.first;
      options.is_replay = true;
    } else if (word == "--jobs") {
      words >> options.jobs;
    } else if (word == "--shrink") {
      options.shrinks = true;
    } else if (word == "--log" || word == "--detail") {
      options.log = word == "--log" ? LogLevel::kChange : LogLevel::kDetail;
    } else {
      return std::nullopt;
    }
    if (!words || dash != '-') {
      return std::nullopt;
    }
  }
  const bool is_valid = options.first > 0 && options.last >= options.first && options.jobs > 0;
  return is_valid ? std::optional(options) : std::nullopt;
}

std::vector<Failure> play(const Plan& plan) {
  World world(plan);
  world.run();
  return check(plan, world.record());
}

Plan shrunk(Plan plan) {
  const std::vector<Failure> failures = play(plan);
  const auto fails_alike = [&failures](const Plan& other) {
    return std::ranges::count(play(other), failures.front().invariant, &Failure::invariant) > 0;
  };
  for (bool has_shrunk = !failures.empty(); has_shrunk;) {
    const std::vector<Plan> plans = simpler_plans(plan);
    const auto simpler = std::ranges::find_if(plans, fails_alike);
    has_shrunk = simpler != plans.end();
    plan = has_shrunk ? *simpler : plan;
  }
  return plan;
}

std::string to_text(const Failure& failure) {
  std::ostringstream text;
  text << kInvariantNames.at(static_cast<std::size_t>(failure.invariant)) << " at " << std::fixed
       << std::setprecision(2) << failure.seconds << " s: " << failure.text;
  return text.str();
}

void print_track(const char* name, const Fates& fates, Span second) {
  const auto all = fates.in(second);
  if (!all.empty()) {
    std::cout << " | " << name << ' ' << std::ranges::count(all, false, &Fate::is_harmed) << '/'
              << all.size() << ", release "
              << fates.longest_delay(second) / std::chrono::milliseconds(1) << ", playout "
              << all.back().playout_delay / std::chrono::milliseconds(1);
  }
}

void print_account(const Record& record) {
  std::cout << "Each second: kbit/s made, and sent on each path | unharmed/made, delays in ms\n";
  for (std::size_t index = 0; index < record.viewers.size(); ++index) {
    const Record::Viewer& viewer = record.viewers[index];
    for (std::size_t whole = 0; whole < record.heap.size(); ++whole) {
      const Span second = {static_cast<double>(whole), static_cast<double>(whole + 1)};
      std::cout << "viewer " << index << ", " << whole
                << " s: " << record.heap[whole].count() / 1000 << " kB, "
                << std::lround(record.plain.kbit_per_second(second)) << " ->";
      for (const Traffic& path : viewer.wire.paths) {
        std::cout << ' ' << std::lround(path.kbit_per_second(second));
      }
      print_track("video", viewer.judge.video(), second);
      print_track("sound", viewer.judge.track(kSoundTrack), second);
      print_track("data", viewer.judge.track(kDataTrack), second);
      std::cout << '\n';
    }
  }
}

bool replay(const Options& options) {
  const Plan plan = options.shrinks ? shrunk(draw_plan(options.first)) : draw_plan(options.first);
  for (const std::string& line : describe(plan)) {
    std::cout << line << std::endl;
  }
  World world(plan, options.log ? &std::cout : nullptr, options.log.value_or(LogLevel::kChange));
  world.run();
  if (options.log) {
    print_account(world.record());
  }
  const std::vector<Failure> failures = check(plan, world.record());
  for (const Failure& failure : failures) {
    std::cout << "FAILS " << to_text(failure) << '\n';
  }
  std::cout << (failures.empty() ? "All invariants hold.\n" : "");
  return failures.empty();
}

// Returns 0, or 1 plus the first invariant that fails.
int run_seed(std::uint64_t seed, bool shrinks) {
  Plan plan = draw_plan(seed);
  std::vector<Failure> failures = play(plan);
  if (failures.empty()) {
    return 0;
  }
  const Invariant first = failures.front().invariant;
  if (shrinks) {
    plan = shrunk(plan);
    failures = play(plan);
  }
  std::string text = "seed " + std::to_string(seed);
  for (const Failure& failure : failures) {
    text += (&failure == &failures.front() ? ": " : "; ") + to_text(failure);
  }
  for (const std::string& line : shrinks ? describe(plan) : std::vector<std::string>()) {
    text += "\n    " + line;
  }
  std::cout << text + '\n' << std::flush;
  return 1 + static_cast<int>(first);
}

// Each seed has a process of its own, so its heap is its own, and a crash or a hang names it.
class Sweep {
 public:
  bool run(const Options& options) {
    double seconds = 0;
    for (std::uint64_t seed = options.first; seed <= options.last; ++seed) {
      if (running_.size() == options.jobs) {
        wait_for_one();
      }
      seconds += draw_plan(seed).seconds;
      start(seed, options.shrinks);
    }
    while (!running_.empty()) {
      wait_for_one();
    }
    int failed = 0;
    for (const auto& [name, count] : tally_) {
      std::cout << name << ": " << count << '\n';
      failed += count;
    }
    std::cout << failed << " of " << options.last - options.first + 1 << " seeds fail, in "
              << std::fixed << std::setprecision(1) << seconds / 3600 << " simulated hours\n";
    return failed == 0;
  }

 private:
  void start(std::uint64_t seed, bool shrinks) {
    constexpr unsigned kLongestRun = 600;  // seconds, enough under a sanitizer or an emulator
    const pid_t child = fork();
    if (child < 0) {
      throw std::runtime_error("no process can be started: lower --jobs");
    }
    if (child == 0) {
      alarm(kLongestRun);
      _exit([&]() noexcept { return run_seed(seed, shrinks); }());
    }
    running_[child] = seed;
  }

  void wait_for_one() {
    int status = 0;
    const std::uint64_t seed = running_.extract(wait(&status)).mapped();
    if (!WIFEXITED(status)) {
      std::cout << "seed " << seed << ": crash: " << strsignal(WTERMSIG(status)) << std::endl;
      ++tally_["crash"];
    } else if (WEXITSTATUS(status) != 0) {
      ++tally_[kInvariantNames.at(WEXITSTATUS(status) - 1)];
    }
  }

  std::map<pid_t, std::uint64_t> running_;
  std::map<std::string, int> tally_;  // by the first invariant that fails
};

}  // namespace
}  // namespace triage::sim

int main(int argc, char** argv) try {
  using namespace triage::sim;
  const std::optional<Options> options = parse_options(std::span(argv, argc).subspan(1));
  if (!options) {
    std::cerr << kUsage;
    return 2;
  }
  return (options->is_replay ? replay(*options) : Sweep().run(*options)) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "system: " << error.what() << '\n';
  return 1;
}
