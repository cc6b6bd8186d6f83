#include "tools/inspect/summary.hpp"

#include "core/rtp/protect/settings.hpp"
#include "tools/support/text.hpp"

namespace triage::inspect {
namespace {

using tools::fixed;

std::string type_of(const video::PictureOutline& picture, const video::SliceOutline& slice) {
  if (picture.is_keyframe) {
    return picture.restarts_order ? "IDR" : "CRA";
  }
  return {static_cast<char>(picture.is_reference ? slice.type : std::tolower(slice.type))};
}

std::vector<conceal::Guess> cells_of(const video::Outline& outline, std::size_t picture,
                                     std::size_t index) {
  if (outline.codec == Codec::kH265) {
    const h265::Picture& coded = outline.h265.pictures[picture];
    return conceal::cells_of(coded.extent(index), coded.slices[index]);
  }
  const video::SliceOutline& slice = outline.pictures[picture].slices[index];
  return conceal::cells_of({slice.first_macroblock, slice.first_macroblock + slice.macroblocks},
                           outline.h264.pictures[picture].slices[index]);
}

constexpr std::array kChroma = {"4:0:0", "4:2:0", "4:2:2", "4:4:4"};

std::string profile_of(const h264::Sps& sps) {
  static const std::map<int, std::string> names = {
      {66, "Baseline"}, {77, "Main"},        {88, "Extended"},   {100, "High"},
      {110, "High 10"}, {122, "High 4:2:2"}, {244, "High 4:4:4"}};
  const std::string name =
      names.contains(sps.profile_idc) ? names.at(sps.profile_idc) : std::to_string(sps.profile_idc);
  return name + ", level " + tools::shortest(sps.level_idc / 10.0);
}

std::string coding_of(const h264::Slice& slice) {
  const h264::Sps& sps = slice.sps();
  const std::string interlace = sps.mb_adaptive_frame_field_flag ? "MBAFF" : "fields allowed";
  return std::string(slice.pps().entropy_coding_mode_flag ? "CABAC, " : "CAVLC, ") +
         kChroma.at(sps.chroma_format_idc) + ", " + std::to_string(8 + sps.bit_depth_luma_minus8) +
         " bit, " + (sps.frame_mbs_only_flag ? "progressive" : interlace) + ", " +
         std::to_string(sps.max_num_ref_frames) + " reference frames";
}

std::string profile_of(const h265::Sps& sps) {
  static const std::map<int, std::string> names = {
      {1, "Main"}, {2, "Main 10"}, {3, "Main Still Picture"}, {4, "Range Extensions"}};
  const int number = sps.profile.profile_idc();
  return "H.265 " + (names.contains(number) ? names.at(number) : std::to_string(number)) +
         ", level " + tools::shortest(sps.profile.level_idc() / 30.0);
}

std::string coding_of(const h265::Slice& slice) {
  const h265::Sps& sps = slice.sps();
  return "CTBs of " + std::to_string(1 << sps.log2_ctb_size()) + ", " +
         kChroma.at(sps.chroma_format_idc) + ", " + std::to_string(8 + sps.bit_depth_luma_minus8) +
         " bit, " + (slice.pps().tiles ? "tiles, " : "") +
         (slice.pps().entropy_coding_sync_enabled_flag ? "wavefronts, " : "") +
         (sps.sps_temporal_mvp_enabled_flag ? "temporal motion prediction, " : "") +
         (sps.sps_max_sub_layers_minus1 > 0
              ? std::to_string(sps.sps_max_sub_layers_minus1 + 1) + " temporal layers, "
              : "") +
         std::to_string(sps.most_references()) + " reference frames";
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
      {"profile", profile},
      {"coding", coding},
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

std::vector<SliceRow> Summariser::add(const video::TimedUnit& timed,
                                      const importance::Importances& importances) {
  static const ByteCount payload_limit = transport::ProtectionSettings().media_payload_limit();
  const video::Outline outline = reader_.read(timed.unit);
  std::vector<std::size_t> rank_of;
  std::size_t slices = 0;
  ByteCount size;
  for (const Bytes& nal : timed.unit.nals) {
    rank_of.push_back(timed.unit.is_slice(nal) ? slices++ : 0);
    size += ByteCount::of(nal);
  }
  std::vector<SliceRow> rows;
  for (std::size_t place = 0; place < outline.pictures.size(); ++place) {
    const video::PictureOutline& picture = outline.pictures[place];
    for (std::size_t index = 0; index < picture.slices.size(); ++index) {
      const video::SliceOutline& slice = picture.slices[index];
      const ByteCount bytes = ByteCount::of(timed.unit.nals[slice.nal_index]);
      rows.push_back({summary_.pictures, *timed.timing.pts, type_of(picture, slice), slice, bytes,
                      importances.at(rank_of[slice.nal_index]), picture.format, picture.is_field,
                      cells_of(outline, place, index)});
      summary_.long_slices += bytes > payload_limit ? 1 : 0;
    }
    count(outline, place, *timed.timing.pts);
    summary_.refreshes.reach(*timed.timing.pts + *timed.timing.duration);
  }
  summary_.slices += std::ssize(rows);
  summary_.unreadable_slices +=
      static_cast<std::int64_t>(slices - rows.size() - outline.h264.redundant.size());
  summary_.length += *timed.timing.duration;
  summary_.bytes += size;
  summary_.largest_picture = std::max(summary_.largest_picture, size);
  return rows;
}

void Summariser::count(const video::Outline& outline, std::size_t index, Time pts) {
  constexpr std::int64_t kPicturesShown = 20;
  constexpr std::size_t kMostSizes = 8;
  const video::PictureOutline& picture = outline.pictures[index];
  const auto describe = [&](const auto& first) {
    summary_.codec = outline.codec;
    summary_.profile = profile_of(first.sps());
    summary_.coding = coding_of(first);
  };
  if (summary_.pictures == 0) {
    outline.codec == Codec::kH264 ? describe(outline.h264.pictures[index].first())
                                  : describe(outline.h265.pictures[index].first());
  }
  if (summary_.sizes.size() < kMostSizes) {
    summary_.sizes.emplace(picture.format.size.width, picture.format.size.height);
  }
  if (const auto reason = why_not_covered(outline, index)) {
    summary_.not_covered.emplace(*reason);
  }
  const char predicted = picture.has_b_slices ? 'B' : 'P';
  ++summary_.pictures_by_type[picture.is_intra ? 'I' : predicted];
  if (!picture.is_second_field) {
    ++summary_.frames;
    summary_.refreshes.add(outline, index, pts);
  }
  if (summary_.pictures <= kPicturesShown) {
    summary_.opening +=
        (summary_.pictures == 0 ? "" : " ") +
        (summary_.pictures == kPicturesShown ? "..." : type_of(picture, picture.slices.front()));
  }
  ++summary_.pictures;
}

}  // namespace triage::inspect
