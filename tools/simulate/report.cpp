#include "tools/simulate/report.hpp"

#include <nlohmann/json.hpp>
#include <set>

#include "tools/simulate/bond_report.hpp"
#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {
namespace {

using Json = nlohmann::ordered_json;
using tools::fixed;
using tools::shortest;

constexpr int kFormatVersion = 1;

std::vector<Figure> figures_of(const Result& result, const Report& report) {
  const bool report_has_impulses = std::ranges::any_of(report.results, [](const Result& other) {
    return other.scenario.condition.impulses.is_on();
  });
  const Condition& condition = result.scenario.condition;
  const double discarded = static_cast<double>(result.sent.discarded_slices) /
                           static_cast<double>(std::max<std::uint64_t>(result.sent.slices, 1));
  std::vector<Figure> figures = {
      {"loss", condition.loss_percent},
      {"burst", condition.burst},
      {"overhead", condition.overhead_percent},
      {"latency", static_cast<double>(condition.latency)},
      {"damage", result.damage(), 2},
      {"margin", result.margin(), 2},
      {"psnr", video::psnr(result.error()), 2},
      {"mean_psnr", result.mean_psnr(), 2},
      {"bad_pictures", result.bad_percent(), 1},
      {"spent", result.sent.overhead_percent(), 1},
      {"discarded", 100 * discarded, 1},
  };
  if (condition.round_trip) {
    figures.push_back({"rtt", static_cast<double>(result.scenario.round_trip(report.ground))});
  }
  if (condition.rate) {
    figures.push_back({"snr", condition.snr});
  }
  if (report_has_impulses) {
    figures.push_back({"impulse_length", condition.impulses.mean_length()});
  }
  if (report.ground.is_narrow()) {
    figures.insert(figures.end(),
                   {{"used", result.link.used_percent(), 1},
                    {"dropped", result.link.dropped_percent(), 1},
                    {"late", result.late_percent(), 1},
                    {"queue_p95", static_cast<double>(result.link.queue_delay_p95().count()), 0}});
  }
  return figures;
}

template <typename Value>
Value middle_of(const std::vector<Result>& results, Value Condition::*member) {
  std::set<Value> values;
  for (const Result& result : results) {
    values.insert(result.scenario.condition.*member);
  }
  return *std::next(values.begin(), std::ssize(values) / 2);
}

std::string unfitted_source_of(const Report& report) {
  const std::string file =
      "filesrc location=" + tools::launch_value(printable(report.clip.path.string()));
  if (!report.facts.encoder) {
    return file + " ! parsebin ! " + name_of(report.facts.codec) + "parse";
  }
  const media::EncoderSettings& encoder = *report.facts.encoder;
  // decodebin picks y4mdec, which fails on the long headers that FFmpeg writes.
  const char* reader =
      report.clip.path.extension() == ".y4m" ? "avdemux_yuv4mpegpipe" : "decodebin";
  // 4:2:0 needs an even size, as was simulated, and x264enc at least one macroblock.
  const std::string size = ",width=" + std::to_string(std::max(encoder.format.width, 16)) +
                           ",height=" + std::to_string(std::max(encoder.format.height, 16));
  if (report.facts.is_fitted && report.facts.is_live) {
    return file + " ! " + reader;
  }
  return file + " ! " + reader + " ! videoconvert ! videoscale ! video/x-raw,format=I420" + size +
         " ! x264enc speed-preset=veryfast "
         "tune=zerolatency bitrate=" +
         std::to_string(encoder.kbit_per_second) + " key-int-max=" + std::to_string(encoder.gop) +
         (report.facts.is_live ? " vbv-buf-capacity=" + std::to_string(encoder.vbv_buffer.count())
                               : "") +
         " option-string=" + tools::launch_value(printable("scenecut=0:" + encoder.x264_options));
}

std::string source_of(const Report& report) {
  const ClipFacts& facts = report.facts;
  return unfitted_source_of(report) + (facts.is_fitted ? " ! triageenc" : "") +
         (facts.is_fitted && facts.is_live
              ? " bitrate=" + std::to_string(facts.encoder->kbit_per_second)
              : "");
}

// A sender discards slices for parity only if its loss is stated.
std::string stated_loss(const transport::ProtectionSettings& settings) {
  return settings.knows_loss
             ? " loss=" + shortest(settings.loss_percent) + " burst=" + shortest(settings.burst)
             : "";
}

// The sink would steer the line's x264, which the simulation does only with a live encoder.
std::string stated_congestion_control(const Report& report, const System& system) {
  using transport::CongestionControl;
  if (!report.ground.is_narrow()) {
    return "";
  }
  const bool only_trimmed = system.congestion_control == CongestionControl::kEncoder &&
                            !report.facts.is_live && !report.facts.is_fitted;
  return std::string(" congestion-control=") +
         name_of(only_trimmed ? CongestionControl::kStream : system.congestion_control,
                 transport::congestion_control_names());
}

std::string name_of_headline_link(const Report& report) {
  if (report.ground.is_bonded()) {
    return name_of_link(report.headline()) + " beyond these paths' own";
  }
  return name_of_link(report.headline()) +
         (report.ground.is_narrow() ? " behind this bottleneck" : "");
}

std::string verdict_on_protection(const Report& report) {
  constexpr double kUnseen = 0.005;  // the table shows less damage as none
  const Result& ours = report.best();
  const Result* plain = report.unprotected_at(ours.scenario.condition);
  const auto decibels = [](const Result& result) {
    return fixed(video::psnr(result.error()), 1) + " dB";
  };
  const std::string link = "At " + name_of_headline_link(report) + ", ";
  const std::string setting = "Triage's best setting (" + name_of(ours.scenario.system) + ", " +
                              shortest(ours.scenario.condition.overhead_percent) + "% overhead)";
  if (plain == nullptr) {
    return link + setting + " gave " + decibels(ours) + "; no unprotected stream was measured.";
  }
  if (std::max(ours.damage(), plain->damage()) < kUnseen) {
    return link + "the pictures came to no harm even without protection.";
  }
  const double gain = plain->damage() - ours.damage();
  const char* rank = gain > 0 ? " did better than" : " did worse than";
  const bool is_clear =
      report.seeds.count > 1 && std::abs(gain) > std::hypot(ours.margin(), plain->margin());
  return link + setting + (std::abs(gain) < kUnseen ? " did no better than" : rank) +
         " no protection: " + decibels(ours) + " against " + decibels(*plain) +
         (is_clear ? "." : ", which may be chance with so few seeds.");
}

void add_path_columns(const Report& report, tools::Table& table) {
  for (std::size_t path = 0; path < report.ground.narrow_links.size(); ++path) {
    for (const Figure& figure : figures_of_path(report.results.front(), path)) {
      table.front().push_back("path" + std::to_string(path + 1) + "_" + figure.name);
    }
    for (std::size_t row = 0; row < report.results.size(); ++row) {
      std::ranges::transform(figures_of_path(report.results[row], path),
                             std::back_inserter(table[row + 1]), &Figure::text);
    }
  }
}

Json use_of_paths(const Result& result) {
  Json paths = Json::array();
  for (std::size_t path = 0; path < result.paths.size(); ++path) {
    for (const Figure& figure : figures_of_path(result, path)) {
      paths[path][figure.name] = figure.value;
    }
  }
  return paths;
}

Json settings_of(const NarrowLink& link) {
  return {{"capacity", link.name},
          {"rtt", link.round_trip ? Json(*link.round_trip) : Json()},
          {"loss", link.loss_percent},
          {"queue", link.queue_limit.count() / 1000},
          {"cap", link.use.max_kbit_per_second},
          {"backup", link.use.is_backup}};
}

}  // namespace

Condition Report::headline() const {
  return {middle_of(results, &Condition::loss_percent),
          middle_of(results, &Condition::burst),
          middle_of(results, &Condition::overhead_percent),
          middle_of(results, &Condition::latency),
          middle_of(results, &Condition::round_trip),
          middle_of(results, &Condition::impulses),
          middle_of(results, &Condition::snr),
          middle_of(results, &Condition::rate)};
}

std::vector<const Result*> Report::results_at(const Condition& condition) const {
  std::vector<const Result*> found;
  for (const Result& result : results) {
    if (result.scenario.condition == condition) {
      found.push_back(&result);
    }
  }
  return found;
}

const Result* Report::unprotected_at(const Condition& condition) const {
  const Result* best = nullptr;
  for (const Result* result : results_at(condition)) {
    if (result->scenario.system.kind == System::Kind::kNoFec &&
        (best == nullptr || result->error() < best->error())) {
      best = result;
    }
  }
  return best;
}

const Result& Report::best() const {
  const Condition link = headline();
  return *std::ranges::min_element(results, {}, [&](const Result& result) {
    const auto& [system, condition] = result.scenario;
    const bool is_candidate =
        system.kind >= System::Kind::kTriage && !system.lone_path && condition.snr == link.snr &&
        condition.loss_percent == link.loss_percent && condition.burst == link.burst &&
        condition.round_trip == link.round_trip && condition.impulses == link.impulses;
    return std::tuple(!is_candidate, result.damage(), condition.overhead_percent,
                      condition.latency);
  });
}

std::string name_of(const System& system) {
  const std::string path = system.lone_path ? "/path " + std::to_string(*system.lone_path + 1) : "";
  if (system.kind < System::Kind::kTriage) {
    return (system.kind == System::Kind::kNoFec ? "none" : "ideal-rs") + path;
  }
  std::string name = system.kind == System::Kind::kRadio
                         ? name_of(system.radio_scheme, radio::scheme_names())
                         : name_of(system.scheme, transport::scheme_names());
  if (system.method != importance::Method::kAuto) {
    name += std::string("/") + name_of(system.method, importance::method_names());
  }
  if (system.arq != transport::Arq::kAuto) {
    name += std::string("/") + name_of(system.arq, transport::arq_names());
  }
  if (system.forward_percent != transport::kAutomaticShare) {
    name += "/" + shortest(system.forward_percent) + "%";
  }
  if (system.coarse_percent != transport::kSizeByImportance) {
    name += "/size " + shortest(system.coarse_percent);
  }
  if (system.heal > 0) {
    name += "/heal " + std::to_string(system.heal);
  }
  if (system.congestion_control != System().congestion_control) {
    name += std::string("/control ") +
            name_of(system.congestion_control, transport::congestion_control_names());
  }
  return name + path;
}

std::string name_of_link(const Condition& condition) {
  return condition.rate ? "an SNR of " + shortest(condition.snr) + " dB"
                        : shortest(condition.loss_percent) + "% loss";
}

std::string describe_clip(const Report& report) {
  const ClipFacts& facts = report.facts;
  const std::string truth =
      facts.source.empty()
          ? "scored against its own loss-free pictures"
          : "loss-free PSNR " + fixed(video::psnr(report.results.front().clean_error()), 2) + " dB";
  return report.clip.path.string() + ": " + std::to_string(facts.width) + "x" +
         std::to_string(facts.height) + ", " + fixed(to_seconds(facts.length), 1) + " s, " +
         fixed(facts.kbit_per_second(), 0) + " kbit/s, " +
         (facts.encoder ? "encoded with x264, " : "sent as it is, ") + truth + ", " +
         std::to_string(report.seeds.count) + " seeds";
}

std::string describe_bottleneck(const Report& report) {
  const NarrowLink& link = report.ground.narrow_links.front();
  const bool has_baseline = report.results.front().scenario.system.kind == System::Kind::kNoFec;
  const bool is_bonded = report.ground.is_bonded();
  const std::string baseline =
      is_bonded ? " Plain RTP cannot bond, so it crosses each path alone" : " Plain RTP crosses it";
  return (is_bonded ? describe_paths(report)
                    : "The bottleneck has " + link.description + " and a queue of " +
                          shortest(link.queue_limit.real() / 1000) + " kB. ") +
         (report.facts.is_live
              ? "Triage has a live encoder, of at most " +
                    std::to_string(report.facts.encoder->kbit_per_second) + " kbit/s."
          : report.facts.is_fitted
              ? "triageenc encodes the stream again while it does not fit."
              : "The stream's rate is fixed: --live-encoder lets Triage steer it.") +
         (has_baseline ? baseline +
                             " at the full rate; ideal-rs is left out, since it "
                             "has no model of delay."
                       : "");
}

std::string notes_of(const Report& report) {
  return (report.trace_reading.empty() ? "" : report.trace_reading + "\n") +
         (report.ground.is_narrow() ? describe_bottleneck(report) + "\n" : "");
}

std::string verdict_of(const Report& report) {
  return verdict_on_protection(report) + verdict_on_bond(report);
}

std::string title_of_lines(const Report& report) {
  const Result* plain = report.unprotected_at(report.best().scenario.condition);
  const std::string link = name_of_headline_link(report);
  return plain != nullptr && plain->damage() < report.best().damage()
             ? "Plain RTP had less damage at " + link + ". To try Triage all the same"
             : "The best setting at " + link;
}

tools::Table to_table(const Report& report) {
  tools::Table table = {{"system"}};
  std::ranges::transform(figures_of(report.results.front(), report),
                         std::back_inserter(table.front()), &Figure::name);
  for (const Result& result : report.results) {
    table.push_back({name_of(result.scenario.system)});
    for (const Figure& figure : figures_of(result, report)) {
      table.back().push_back(figure.text());
    }
  }
  return table;
}

std::array<std::string, 2> launch_lines(const Report& report) {
  const Scenario& best = report.best().scenario;
  const transport::ProtectionSettings settings = best.sender_settings(report.ground);
  const std::string latency = " latency=" + std::to_string(best.condition.latency);
  const std::string sender = "gst-launch-1.0 " + source_of(report);
  const std::string method =
      std::string(" method=") + name_of(best.system.method, importance::method_names());
  const std::string budget = std::string(" scheme=") +
                             name_of(settings.scheme, transport::scheme_names()) +
                             " overhead=" + shortest(settings.overhead_percent) + latency;
  const std::string mtu = " mtu=" + std::to_string(settings.mtu.count()) +
                          (settings.coarse_percent == transport::kSizeByImportance
                               ? ""
                               : " coarse-size=" + shortest(settings.coarse_percent));
  const std::string codec = name_of(report.facts.codec);
  const std::string heal = best.system.heal > 0 ? " heal=" + std::to_string(best.system.heal) : "";
  const std::string player = (heal.empty() ? " ! avdec_" + codec : " ! triagedec" + heal) +
                             " ! videoconvert ! autovideosink";
  if (best.condition.rate) {
    return {sender + " ! h264importance" + method +
                " ! rcpcenc scheme=" + name_of(best.system.radio_scheme, radio::scheme_names()) +
                " snr=" + shortest(best.condition.snr) + " rate=" + name_of(*best.condition.rate) +
                latency + " ! udpsink host=127.0.0.1 port=5004",
            "gst-launch-1.0 udpsrc address=127.0.0.1 port=5004 buffer-size=4000000 "
            "caps=application/x-triage-rcpc,format=packed ! rcpcdec ! h264conceal" +
                player};
  }
  if (best.condition.round_trip) {
    const std::string uri = " uri=triage://127.0.0.1:5004";
    return {sender + " ! triagesink" + uri + stated_paths(report) + method + budget +
                stated_loss(best.two_way_settings(report.ground).protection) + mtu +
                " arq=" + name_of(best.system.arq, transport::arq_names()) +
                " forward-share=" + shortest(best.system.forward_percent) +
                stated_congestion_control(report, best.system),
            "gst-launch-1.0 triagesrc" + uri + latency + player};
  }
  return {
      sender + " ! " + codec + "importance" + method + " ! rtptriagepay" + budget +
          stated_loss(settings) + mtu + heal + " ! udpsink host=127.0.0.1 port=5004",
      "gst-launch-1.0 udpsrc address=127.0.0.1 port=5004 buffer-size=4000000 "
      "caps=application/x-rtp ! rtptriagedepay" +
          latency + " ! " + codec + "conceal" + player,
  };
}

std::string to_text(const Report& report) {
  const auto [sender, receiver] = launch_lines(report);
  const std::string paths = report.ground.is_bonded()
                                ? "Each path's use at the best setting:\n" +
                                      tools::to_columns(to_path_table(report)) + "\n"
                                : "";
  return printable(describe_clip(report)) + "\n" + notes_of(report) + "\n" +
         tools::to_columns(to_table(report)) + "\n" + paths + verdict_of(report) + "\n\n" +
         title_of_lines(report) + ":\n  " + sender + "\n  " + receiver + "\n";
}

std::string to_csv(const Report& report) {
  tools::Table table = to_table(report);
  if (report.ground.is_bonded()) {
    add_path_columns(report, table);
  }
  for (auto& row : table) {
    const bool is_heading = &row == &table.front();
    row.insert(row.begin(), {is_heading ? "version" : std::to_string(kFormatVersion),
                             is_heading ? "clip" : report.clip.path.string()});
  }
  return tools::to_csv(table);
}

std::string to_json(const Report& report) {
  Json results = Json::array();
  for (const Result& result : report.results) {
    Json row = {{"system", name_of(result.scenario.system)}};
    for (const Figure& figure : figures_of(result, report)) {
      row[figure.name] = figure.value;
    }
    if (report.ground.is_bonded()) {
      row["paths"] = use_of_paths(result);
    }
    results.push_back(row);
  }
  const auto [sender, receiver] = launch_lines(report);
  Json all = {
      {"version", kFormatVersion},
      {"clip", printable(report.clip.path.string())},
      {"width", report.facts.width},
      {"height", report.facts.height},
      {"seconds", to_seconds(report.facts.length)},
      {"bitrate", report.facts.kbit_per_second()},
      {"seeds", report.seeds.count},
      {"loss_free_psnr", video::psnr(report.results.front().clean_error())},
      {"time_in_codec", codec_seconds / seconds_on(CLOCK_PROCESS_CPUTIME_ID)},
      {"verdict", verdict_of(report)},
      {"results", results},
      {"sender", sender},
      {"receiver", receiver},
  };
  if (!report.trace_reading.empty()) {
    all["trace"] = report.trace_reading;
  }
  if (report.ground.is_bonded()) {
    std::ranges::transform(report.ground.narrow_links, std::back_inserter(all["paths"]),
                           settings_of);
  } else if (report.ground.is_narrow()) {
    all["capacity"] = report.ground.narrow_links.front().name;
    all["queue"] = report.ground.narrow_links.front().queue_limit.count() / 1000;
  }
  if (report.ground.is_narrow()) {
    all["live_encoder"] = report.facts.is_live;
    all["triageenc"] = report.facts.is_fitted;
    all["bottleneck"] = describe_bottleneck(report);
  }
  return all.dump(2) + "\n";
}

}  // namespace triage::simulate
