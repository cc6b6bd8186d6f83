#include <glib.h>

#include <set>

#include "tools/media/image.hpp"
#include "tools/simulate/bond_report.hpp"
#include "tools/simulate/distribution.hpp"
#include "tools/simulate/report.hpp"
#include "tools/simulate/time_charts.hpp"

namespace triage::simulate {
namespace {

using tools::fixed;
using tools::html_text;
using tools::shortest;

constexpr const char* kStyle = R"(
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 1120px;
       margin: 0 auto; padding: 16px; overflow-wrap: anywhere; }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd; }
#verdict { font-size: 20px; font-weight: 600; }
#heat td, #heat th { padding: 6px 14px; text-align: center; border: 2px solid #fff; }
#legend span { display: inline-block; padding: 2px 10px; color: #1a1a1a; }
figure { margin: 0; }
figcaption, .note { color: #555; font-size: 13px; }
.charts, .pictures { display: grid; gap: 16px; margin: 12px 0; }
.charts { grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); }
.pictures { grid-template-columns: repeat(auto-fill, minmax(min(250px, 100%), 1fr)); }
img { width: 100%; display: block; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: 2px 10px; text-align: right; border-bottom: 1px solid #eee; }
th:first-child, td:first-child { text-align: left; }
.bar { display: flex; height: 18px; margin-bottom: 8px; }
.media { background: #0072b2; } .repair { background: #e69f00; }
pre { background: #f4f4f4; padding: 12px; white-space: pre-wrap; }
)";

// The paths of a bond may have round trips of their own, which the notes give.
std::string describe_headline(const Report& report) {
  const Condition condition = report.headline();
  return name_of_link(condition) +
         (condition.rate ? "" : " in runs of " + shortest(condition.burst)) + ", " +
         shortest(condition.overhead_percent) + "% overhead, " + std::to_string(condition.latency) +
         " ms" +
         (condition.round_trip && !report.ground.is_bonded()
              ? ", a round trip of " + std::to_string(*condition.round_trip) + " ms"
              : "") +
         (condition.impulses.is_on()
              ? ", impulses of " + shortest(condition.impulses.mean_length()) + " ms"
              : "");
}

// The swept setting runs along the axis, and the others stay at the headline's.
Chart quality_against(const Report& report, double Condition::*swept, Chart chart) {
  chart.y_label = "PSNR (dB)";
  for (const Result* centre : report.results_at(report.headline())) {
    Series& series = chart.series.emplace_back(Series{name_of(centre->scenario.system)});
    for (const Result& result : report.results) {
      Scenario moved = centre->scenario;
      moved.condition.*swept = result.scenario.condition.*swept;
      if (swept == &Condition::overhead_percent) {
        moved.condition.rate = result.scenario.condition.rate;
      }
      if (moved == result.scenario) {
        // Where the margin passes the damage, the interval ends at the loss-free stream.
        const double least =
            std::max({result.error() - result.margin(), result.clean_error(), result.error() / 10});
        series.points.push_back({moved.condition.*swept, video::psnr(result.error()),
                                 video::psnr(result.error() + result.margin()),
                                 video::psnr(least)});
      }
    }
    std::ranges::sort(series.points, {}, &ChartPoint::x);
  }
  return chart;
}

Chart distribution(const Report& report) {
  Chart chart = {"The share of pictures below each PSNR, at " + describe_headline(report),
                 kPicturePsnrLabel, kPicturesBelowLabel};
  for (const Result* result : report.results_at(report.headline())) {
    chart.series.push_back(distribution_of(name_of(result->scenario.system), result->score));
  }
  return chart;
}

// Blue for a gain and orange for a loss, pale enough for dark text.
std::string shade_of(double decibels) {
  constexpr double kFullShade = 12;  // dB
  return std::string(" style='background:rgba(") + (decibels < 0 ? "213,94,0," : "0,114,178,") +
         fixed(0.6 * std::min(std::abs(decibels) / kFullShade, 1.0), 2) + ")'";
}

std::string signed_text(double decibels, int decimals) {
  return (decibels >= 0.05 ? "+" : "") + fixed(decibels, decimals);
}

std::string heat_cell(const Report& report, const Condition& condition) {
  const std::vector<const Result*> results = report.results_at(condition);
  const Result* ours =
      *std::ranges::find(results, report.best().scenario.system,
                         [](const Result* result) { return result->scenario.system; });
  const double gain =
      video::psnr(ours->error()) - video::psnr(report.unprotected_at(condition)->error());
  return "<td" + shade_of(gain) + ">" + signed_text(gain, 1) + "</td>";
}

std::string heat_section(const Report& report) {
  if (report.results.front().scenario.system.kind != System::Kind::kNoFec) {
    return "";
  }
  std::set<double> losses;
  std::set<double> overheads;
  for (const Result& result : report.results) {
    losses.insert(result.scenario.condition.loss_percent);
    overheads.insert(result.scenario.condition.overhead_percent);
  }
  std::string html =
      "<h2>Where protection pays</h2>\n<div class='wide'><table id='heat'>\n<tr><td></td><th "
      "colspan='" +
      std::to_string(losses.size()) + "'>Loss (%)</th></tr>\n<tr><th>Overhead (%)</th>";
  for (const double loss : losses) {
    html += "<th>" + shortest(loss) + "</th>";
  }
  Condition condition = report.best().scenario.condition;
  for (const double overhead : overheads) {
    html += "</tr>\n<tr><th>" + shortest(overhead) + "</th>";
    condition.overhead_percent = overhead;
    for (const double loss : losses) {
      condition.loss_percent = loss;
      html += heat_cell(report, condition);
    }
  }
  html += "</tr>\n</table></div>\n<p id='legend' class='note'>PSNR that " +
          html_text(name_of(report.best().scenario.system)) +
          " gained over no protection (dB): worse ";
  for (const double gain : {-12, -6, 0, 6, 12}) {
    html += "<span" + shade_of(gain) + ">" + signed_text(gain, 0) + "</span>";
  }
  return html + " better</p>\n";
}

std::string bytes_section(const Report& report) {
  const std::vector<const Result*> results = report.results_at(report.headline());
  double longest = 100;
  for (const Result* result : results) {
    longest = std::max(longest, 100 + result->sent.overhead_percent());
  }
  std::string html =
      "<p class='note'>In percent of plain RTP, with IP and UDP headers: media in blue, repair in "
      "orange.</p>\n";
  for (const Result* result : results) {
    const transport::SendStats& sent = result->sent;
    const auto percent = [&](ByteCount bytes) {
      return 100 * bytes.real() / sent.plain_bytes.real();
    };
    const auto part = [&](const std::string& kind, ByteCount bytes) {
      return "<div class='" + kind + "' style='width:" + fixed(100 * percent(bytes) / longest, 2) +
             "%'></div>";
    };
    html +=
        "<div>" + html_text(name_of(result->scenario.system)) + ": media " +
        fixed(percent(sent.media_bytes), 1) + ", repair " + fixed(percent(sent.repair_bytes), 1) +
        ", " +
        fixed(100 * static_cast<double>(sent.discarded_slices) / static_cast<double>(sent.slices),
              1) +
        "% of slices discarded</div><div class='bar'>" + part("media", sent.media_bytes) +
        part("repair", sent.repair_bytes) + "</div>\n";
  }
  return html;
}

std::string picture(const video::FramePtr& frame, const std::string& caption) {
  constexpr int kWidest = 640;
  if (!frame) {
    return to_figure("", caption + ": no picture yet");
  }
  const Bytes jpeg = media::encode_image(*frame, media::ImageFormat::kJpeg, kWidest);
  g_autofree gchar* text = g_base64_encode(jpeg.data(), jpeg.size());
  return to_figure(
      "<img alt=\"" + html_text(caption) + "\" src='data:image/jpeg;base64," + text + "'>",
      caption);
}

std::string pictures_section(const Report& report) {
  std::string html;
  for (const Comparison& comparison : report.comparisons) {
    const Snapshot& any = comparison.views.front().second;
    html += "<h3>The worst of " + html_text(name_of(comparison.worst_of)) + ": seed " +
            std::to_string(comparison.seed) + " at " +
            fixed(to_seconds(any.pts.time_since_epoch()), 2) + " s</h3>\n<div class='pictures'>" +
            picture(any.truth, "source");
    for (const auto& [system, snapshot] : comparison.views) {
      html += picture(snapshot.shown, name_of(system) + ", " + fixed(snapshot.psnr, 1) + " dB");
    }
    html += "</div>\n";
  }
  return html;
}

std::string notes_section(const Report& report) {
  std::string html;
  if (!report.trace_reading.empty()) {
    html += "<p id='trace'>" + html_text(report.trace_reading) + "</p>\n";
  }
  if (report.ground.is_narrow()) {
    html += "<p id='bottleneck'>" + html_text(describe_bottleneck(report)) + "</p>\n";
  }
  if (report.results.front().scenario.system.kind == System::Kind::kNoFec) {
    html += std::string("<p class='note'><b>none</b> is plain RTP. ") +
            (report.ground.is_narrow()
                 ? ""
                 : "<b>ideal-rs</b> is a perfect block code that treats all packets alike. ") +
            "The others are Triage's schemes.</p>\n";
  }
  return html;
}

std::string paths_section(const Report& report) {
  if (!report.ground.is_bonded()) {
    return "";
  }
  return "<h2>Each path's use</h2>\n<p class='note'>At the best setting. The bitrate is in kbit/s, "
         "and the share is in percent of all that the paths carried.</p>\n<div class='wide' "
         "id='paths'>" +
         tools::to_html(to_path_table(report)) + "</div>\n";
}

std::string time_section(const Report& report) {
  if (!report.ground.is_narrow()) {
    return "";
  }
  std::string html = "<h2>Over time</h2>\n<p>Seed " + std::to_string(report.seeds.first) + ", at " +
                     describe_headline(report) + ".</p>\n<div class='charts' id='time'>";
  for (const Chart& chart : charts_over_time(report.results_at(report.headline()))) {
    html += to_figure(chart);
  }
  return html + "</div>\n";
}

std::string table_section(const Report& report) {
  return std::string(
             "<h2>All results</h2>\n<p class='note'>Damage is the mean squared luma error that the "
             "link "
             "added, give or take the margin. Bad pictures, spent overhead and discarded slices "
             "are in "
             "percent.") +
         (report.ground.is_narrow() ? " So are the capacity that was used, the packets that the "
                                      "queue dropped and the late pictures. queue_p95 is the 95th "
                                      "percentile of queueing delay, in milliseconds."
                                    : "") +
         "</p>\n<div class='wide'>" + tools::to_html(to_table(report)) + "</div>\n";
}

}  // namespace

std::string to_html(const Report& report) {
  const Condition headline = report.headline();
  const Chart by_loss = {"Quality against loss, at " + shortest(headline.overhead_percent) +
                             "% overhead. Bars are 95% confidence intervals.",
                         "Loss (%)"};
  const Chart by_overhead = {"Quality against overhead, at " + shortest(headline.loss_percent) +
                                 "% loss. Bars are 95% confidence intervals.",
                             "Overhead (%)"};
  const auto [sender, receiver] = launch_lines(report);
  std::string html =
      "<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n<meta name='viewport' "
      "content='width=device-width, initial-scale=1'>\n";
  html += "<title>Triage: " + html_text(report.clip.path.filename().string()) +
          "</title>\n<style>" + kStyle + "</style>\n";
  html += "<h1>Triage on a lossy link</h1>\n<p id='verdict'>" + html_text(verdict_of(report)) +
          "</p>\n<p id='clip'>" + html_text(describe_clip(report)) + "</p>\n";
  html += notes_section(report) + paths_section(report) + time_section(report);
  html += "<h2>Quality</h2>\n<div class='charts'>" +
          to_figure(headline.rate ? quality_against(report, &Condition::snr,
                                                    {"Quality against SNR, at the rate " +
                                                         name_of(*headline.rate),
                                                     "Es/N0 (dB)"})
                                  : quality_against(report, &Condition::loss_percent, by_loss)) +
          to_figure(quality_against(report, &Condition::overhead_percent, by_overhead)) +
          to_figure(distribution(report)) + "</div>\n" + heat_section(report);
  html += "<h2>Where the bytes went</h2>\n<p>At " + describe_headline(report) + ".</p>\n" +
          bytes_section(report);
  html += "<h2>The worst pictures</h2>\n" + pictures_section(report);
  html += table_section(report);
  html += "<h2>" + html_text(title_of_lines(report)) +
          "</h2>\n<p>Start the receiver:</p>\n<pre id='receiver'>" + html_text(receiver) +
          "</pre>\n<p>Then the sender:</p>\n<pre id='sender'>" + html_text(sender) +
          "</pre>\n</html>\n";
  return html;
}

}  // namespace triage::simulate
