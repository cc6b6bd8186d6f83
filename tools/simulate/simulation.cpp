#include "tools/simulate/simulation.hpp"

#include <cmath>
#include <thread>

#include "gst/system/parallel.hpp"
#include "tools/simulate/path.hpp"
#include "tools/support/progress.hpp"

namespace triage::simulate {
namespace {

// The runs of a batch all hold a decoder. This many samples, one frame for each, is about 1 GB.
constexpr std::int64_t kSamplesABatch = 64'000'000;
constexpr std::int64_t kMostRunsABatch = 256;
// A run with its own x264 and estimator takes about this many times the memory.
constexpr std::int64_t kWeightOfALiveRun = 4;

// All that one run holds. Its parts refer to each other, so it never moves.
class Trial {
 public:
  Trial(const Run& run, const Ground& ground, const Playback& playback,
        const MeteredBottleneck::Period& period)
      : wants_timeline_(run.wants_timeline),
        links_(run.scenario.links_taken(ground)),
        screen_(playback, period.scored_from, run.wanted_picture) {
    bottlenecks_.reserve(ground.narrow_links.size());
    for (const NarrowLink& link : ground.narrow_links) {
      bottlenecks_.emplace_back(link.capacity.for_seed(seed_of(run, link.use.id) - 1),
                                link.queue_limit, period);
    }
    if (ground.is_narrow()) {
      screen_.record_to(bottleneck_of(links_.front()).timeline().psnr);
    }
    const System::Kind kind = run.scenario.system.kind;
    if (ground.is_narrow() || kind == System::Kind::kTriage) {
      path_ = make_session_path(run, ground, bottlenecks_, screen_);
    } else {
      path_ = kind == System::Kind::kRadio ? make_radio_path(run, screen_)
                                           : make_ideal_path(run, ground, screen_);
    }
  }

  Path& path() { return *path_; }
  Screen& screen() { return screen_; }

  Outcome finish() {
    const transport::SendStats sent = path_->finish();
    screen_.finish();
    Outcome outcome = {screen_.score(), sent, screen_.take_snapshot()};
    for (const MeteredBottleneck& bottleneck : bottlenecks_) {
      outcome.paths.push_back(bottleneck.use());
    }
    for (const NarrowLink& link : links_) {
      outcome.link.add_path(bottleneck_of(link).use());
      if (wants_timeline_) {
        add_timeline(bottleneck_of(link).timeline(), outcome);
      }
    }
    return outcome;
  }

 private:
  MeteredBottleneck& bottleneck_of(const NarrowLink& link) { return bottlenecks_[link.use.id]; }

  // The first path's timeline also holds what is known of the pictures.
  void add_timeline(const Timeline& timeline, Outcome& outcome) const {
    if (outcome.timeline) {
      outcome.timeline->add_path(timeline);
    } else {
      outcome.timeline = timeline;
    }
    if (links_.size() > 1) {
      outcome.path_timelines.push_back(timeline);
    }
  }

  bool wants_timeline_;
  std::span<const NarrowLink> links_;  // those that the run takes
  std::vector<MeteredBottleneck> bottlenecks_;
  Screen screen_;
  std::unique_ptr<Path> path_;
};

// `progress` gets the share of the clip that is done.
void simulate_batch(CodedClip& clip, std::span<const Run> runs, const Ground& ground,
                    std::span<Outcome> outcomes, const std::function<void(double)>& progress) {
  const ClipFacts& facts = clip.facts();
  const auto latency_of = [&ground](const Run& run) {
    int round_trip = run.scenario.condition.round_trip.value_or(0);
    for (const NarrowLink& link : ground.narrow_links) {
      round_trip = std::max(round_trip, link.round_trip.value_or(0));
    }
    return std::chrono::milliseconds(run.scenario.condition.latency + round_trip / 2);
  };
  Playback playback(clip, 2 * latency_of(std::ranges::max(runs, {}, latency_of)) +
                              video::kMostReferenceFrames * facts.frame_duration);
  const std::vector<CodedPicture>& pictures = playback.advance();
  // A short clip must have something left to score.
  const Time lossy_from = *pictures.front().timed.timing.pts +
                          std::min(ground.warm_up, facts.length / 4) - facts.frame_duration / 4;
  const Time start = *pictures.front().timed.timing.dts;
  const MeteredBottleneck::Period period = {start, lossy_from, start + facts.length};
  std::deque<Trial> trials;
  for (const Run& run : runs) {
    trials.emplace_back(run, ground, playback, period);
  }
  for (std::size_t done = 0; !pictures.empty(); playback.advance()) {
    host::run_on_all_cores(runs.size(), [&](std::size_t run) {
      for (const CodedPicture& picture : pictures) {
        const bool is_first = done == 0 && &picture == &pictures.front();
        const bool is_spared = is_first || *picture.timed.timing.pts < lossy_from;
        trials[run].path().send(picture, is_spared ? Path::Link::kSpared : Path::Link::kLossy);
      }
      trials[run].screen().score_before(playback.horizon());
    });
    done += pictures.size();
    progress(static_cast<double>(done) / static_cast<double>(facts.units));
  }
  host::run_on_all_cores(runs.size(),
                         [&](std::size_t run) { outcomes[run] = trials[run].finish(); });
}

void add_bytes(transport::SendStats& total, const transport::SendStats& part) {
  total.slices += part.slices;
  total.discarded_slices += part.discarded_slices;
  total.media_bytes += part.media_bytes;
  total.repair_bytes += part.repair_bytes;
  total.plain_bytes += part.plain_bytes;
}

// Plain RTP is the same whatever the budget, and no baseline uses the way back. Each runs once.
// Behind a queue, the latency and the link's delay decide which of its pictures are late.
Scenario essence_of(Scenario scenario, const Ground& ground) {
  if (scenario.system.kind == System::Kind::kNoFec && ground.is_narrow()) {
    scenario.condition.overhead_percent = 0;
    return scenario;
  }
  if (scenario.system.kind == System::Kind::kNoFec) {
    scenario.condition.overhead_percent = 0;
    scenario.condition.latency = 0;
  }
  if (scenario.system.kind != System::Kind::kTriage) {
    scenario.condition.round_trip.reset();
  }
  return scenario;
}

}  // namespace

std::vector<Outcome> simulate(CodedClip& clip, std::span<const Run> runs, const Ground& ground,
                              const std::string& label) {
  const std::int64_t samples =
      kSamplesABatch / (clip.facts().is_live || clip.facts().is_fitted ? kWeightOfALiveRun : 1);
  const std::int64_t fitting =
      std::min(samples / clip.facts().width / clip.facts().height, kMostRunsABatch);
  const auto largest = std::max<std::size_t>(
      {static_cast<std::size_t>(fitting), std::thread::hardware_concurrency(), 1});
  const std::size_t batches = (runs.size() + largest - 1) / largest;
  std::vector<Outcome> outcomes(runs.size());
  tools::ProgressBar bar(label);
  for (std::size_t batch = 0; batch < batches; ++batch) {
    const std::size_t first = runs.size() * batch / batches;
    const std::size_t count = runs.size() * (batch + 1) / batches - first;
    simulate_batch(clip, runs.subspan(first, count), ground,
                   std::span(outcomes).subspan(first, count), [&](double done) {
                     bar.show((static_cast<double>(batch) + done) / static_cast<double>(batches));
                   });
  }
  if (!outcomes.empty() && outcomes.front().score.pictures == 0) {
    throw std::runtime_error(
        "the clip has no picture to score: it is too short, or libavcodec cannot decode it");
  }
  return outcomes;
}

double Result::margin() const {
  const auto count = static_cast<double>(errors.size());
  if (count < 2) {
    return 0;
  }
  double squares = 0;
  for (const double value : errors) {
    squares += (value - error()) * (value - error());
  }
  // Student's t, to within 1%.
  const double freedom = count - 1;
  const double t =
      freedom < 2 ? 12.71
                  : 1.96 + 2.37 / freedom + 2.8 / std::pow(freedom, 2) + 3.6 / std::pow(freedom, 3);
  return t * std::sqrt(squares / freedom / count);
}

std::vector<Result> sweep(CodedClip& clip, std::span<const Scenario> scenarios,
                          const Ground& ground, Seeds seeds) {
  std::vector<Run> runs;
  std::map<Scenario, std::size_t> first_run;
  for (const Scenario& scenario : scenarios) {
    const bool is_new = first_run.try_emplace(essence_of(scenario, ground), runs.size()).second;
    for (int seed = 0; seed < seeds.count && is_new; ++seed) {
      runs.push_back({.scenario = essence_of(scenario, ground),
                      .seed = seeds.first + seed,
                      .wants_timeline = seed == 0});
    }
  }
  const std::vector<Outcome> outcomes =
      simulate(clip, runs, ground, "Simulating " + std::to_string(runs.size()) + " runs");
  std::vector<Result> results;
  for (const Scenario& scenario : scenarios) {
    Result& result = results.emplace_back(Result{scenario});
    const std::size_t first = first_run.at(essence_of(scenario, ground));
    result.timeline = outcomes[first].timeline;
    result.path_timelines = outcomes[first].path_timelines;
    result.paths.resize(ground.narrow_links.size());
    for (std::size_t index = first; index < first + seeds.count; ++index) {
      const Score& score = outcomes[index].score;
      result.score.merge(score);
      result.errors.push_back(score.error / static_cast<double>(score.pictures));
      add_bytes(result.sent, outcomes[index].sent);
      result.link.merge(outcomes[index].link);
      for (std::size_t path = 0; path < result.paths.size(); ++path) {
        result.paths[path].merge(outcomes[index].paths[path]);
      }
      if (score.worst_damage > result.score.worst_damage) {
        result.score.worst_damage = score.worst_damage;
        result.worst = {scenario, runs[index].seed, score.worst_picture};
      }
    }
  }
  return results;
}

}  // namespace triage::simulate
