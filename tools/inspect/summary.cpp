#include "tools/inspect/summary.hpp"

#include "core/rtp/protect/settings.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "tools/support/text.hpp"

namespace triage::inspect {
namespace {

using tools::fixed;

std::string type_of(const h264::SliceHeader& header) {
  if (header.is_idr()) {
    return "IDR";
  }
  const std::string_view letters = header.is_reference() ? "PBIPI" : "pbipi";
  return {letters[static_cast<std::size_t>(header.type)]};
}

std::string profile_of(const h264::Sps& sps) {
  static const std::map<int, std::string> names = {
      {66, "Baseline"}, {77, "Main"},        {88, "Extended"},   {100, "High"},
      {110, "High 10"}, {122, "High 4:2:2"}, {244, "High 4:4:4"}};
  const std::string name =
      names.contains(sps.profile_idc) ? names.at(sps.profile_idc) : std::to_string(sps.profile_idc);
  return name + ", level " + tools::shortest(sps.level_idc / 10.0);
}

std::string coding_of(const h264::Slice& slice) {
  constexpr std::array kChroma = {"4:0:0", "4:2:0", "4:2:2", "4:4:4"};
  const h264::Sps& sps = slice.sps();
  const std::string interlace = sps.mb_adaptive_frame_field_flag ? "MBAFF" : "fields allowed";
  return std::string(slice.pps().entropy_coding_mode_flag ? "CABAC, " : "CAVLC, ") +
         kChroma.at(sps.chroma_format_idc) + ", " + std::to_string(8 + sps.bit_depth_luma_minus8) +
         " bit, " + (sps.frame_mbs_only_flag ? "progressive" : interlace) + ", " +
         std::to_string(sps.max_num_ref_frames) + " reference frames";
}

}  // namespace

std::vector<std::pair<std::string, std::string>> Summary::lines() const {
  std::string all_sizes;
  for (const auto& [width, height] : sizes) {
    all_sizes +=
        (all_sizes.empty() ? "" : ", ") + std::to_string(width) + "x" + std::to_string(height);
  }
  std::string types;
  for (const auto& [type, count] : pictures_by_type) {
    types += ", " + std::to_string(count) + " " + type;
  }
  const double seconds = to_seconds(length);
  std::vector<std::pair<std::string, std::string>> all = {
      {"size", all_sizes},
      {"profile", profile_of(first->sps())},
      {"coding", coding_of(*first)},
      {"pictures", std::to_string(pictures) + " in " + fixed(seconds, 2) + " s" + types},
      {"order", opening},
      {"bitrate", fixed(bytes.real() / 125 / seconds, 0) + " kbit/s; the largest picture has " +
                      std::to_string(largest_picture.count()) + " bytes"},
      {"refresh", refreshes.describe()},
      {"slices", fixed(static_cast<double>(slices) / static_cast<double>(pictures), 1) +
                     " a picture; " + std::to_string(long_slices) + " of " +
                     std::to_string(slices) + " need several packets"},
  };
  if (unreadable_slices > 0) {
    all.emplace_back("unreadable", std::to_string(unreadable_slices) +
                                       " slices are damaged or lack their parameter sets");
  }
  for (const std::string& reason : not_covered) {
    all.emplace_back("not covered", reason + ": ranked by headers alone");
  }
  return all;
}

std::vector<SliceRow> Summariser::add(const h264::TimedUnit& timed,
                                      const importance::Importances& importances) {
  static const ByteCount payload_limit = transport::ProtectionSettings().media_payload_limit();
  const h264::ParsedUnit parsed = parse_unit(timed.unit, sets_);
  std::vector<std::size_t> rank_of;
  std::size_t slices = 0;
  ByteCount size;
  for (const Bytes& nal : timed.unit.nals) {
    rank_of.push_back(h264::is_slice(nal) ? slices++ : 0);
    size += ByteCount::of(nal);
  }
  std::vector<SliceRow> rows;
  for (const h264::Picture& picture : parsed.pictures) {
    const std::vector<int> extents = picture.extents();
    for (std::size_t index = 0; index < picture.slices.size(); ++index) {
      const h264::Slice& slice = picture.slices[index];
      const ByteCount bytes = ByteCount::of(timed.unit.nals[slice.nal_index]);
      rows.push_back({summary_.pictures, *timed.timing.pts, type_of(slice.header), slice,
                      extents[index], bytes, importances.at(rank_of[slice.nal_index])});
      summary_.long_slices += bytes > payload_limit ? 1 : 0;
    }
    count(picture, parsed, *timed.timing.pts);
    summary_.refreshes.reach(*timed.timing.pts + *timed.timing.duration);
  }
  summary_.slices += std::ssize(rows);
  summary_.unreadable_slices +=
      static_cast<std::int64_t>(slices - rows.size() - parsed.redundant.size());
  summary_.length += *timed.timing.duration;
  summary_.bytes += size;
  summary_.largest_picture = std::max(summary_.largest_picture, size);
  return rows;
}

void Summariser::count(const h264::Picture& picture, const h264::ParsedUnit& parsed, Time pts) {
  constexpr std::int64_t kPicturesShown = 20;
  constexpr std::size_t kMostSizes = 8;
  summary_.first = summary_.first.value_or(picture.first());
  if (summary_.sizes.size() < kMostSizes) {
    summary_.sizes.emplace(picture.sps().width(), picture.sps().height());
  }
  if (const auto reason = why_not_covered(picture.first())) {
    summary_.not_covered.emplace(*reason);
  }
  const char predicted = picture.has_b_slices() ? 'B' : 'P';
  ++summary_.pictures_by_type[picture.is_intra() ? 'I' : predicted];
  const h264::SliceHeader& header = picture.header();
  const bool is_second_field = header.field_pic_flag && first_field_ &&
                               first_field_->bottom_field_flag != header.bottom_field_flag;
  first_field_ = header.field_pic_flag && !is_second_field ? std::optional(header) : std::nullopt;
  if (!is_second_field) {
    ++summary_.frames;
    summary_.refreshes.add(picture, parsed.recovery_frame_cnt.has_value(), pts);
  }
  if (summary_.pictures <= kPicturesShown) {
    summary_.opening += (summary_.pictures == 0 ? "" : " ") +
                        (summary_.pictures == kPicturesShown ? "..." : type_of(picture.header()));
  }
  ++summary_.pictures;
}

}  // namespace triage::inspect
