using System.Globalization;
using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Hub;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Json;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints;

/// <summary>
/// Fetches what a model needs of a repository on the Hub, and no more. Whatever can fail without the weights does so
/// before they are asked for.
/// </summary>
internal static class HubCheckpoint
{
    /// <summary>What compression leaves of BF16 weights, at most.</summary>
    private const double OutputShare = 0.72;

    public static CheckpointFiles Fetch(
        string name,
        CheckpointOptions options,
        (string Path, bool Overwrite)? output,
        IProgress<RewriteProgress>? progress,
        CancellationToken cancellation)
    {
        HubSettings settings = options.Hub ?? HubSettings.FromEnvironment();
        using var repository = HubRepository.Open(
            name, options.Revision, settings with { OnWait = options.OnWait ?? settings.OnWait }, cancellation);
        string Get(string file)
        {
            repository.Download([file], progress: null, cancellation);
            return Path.Join(repository.Folder, file);
        }

        var config = CheckpointConfig.Read(JsonSettings.Read(Get(CheckpointConfig.FileName)));
        Checkpoint.Choose(config, options);

        string[] names = [.. repository.Files.Select(file => file.Path).Where(path => !path.Contains('/'))];
        string[] companions = [.. names.Where(CheckpointFiles.IsCompanion)];

        // Of a download that was cut off, the cache may list no weights. Asking for them then gives the reason.
        string weights =
            names.SequenceEqual(companions) ? "model.safetensors" : CheckpointFiles.WeightsAmong(names, name);
        string[] shards = weights.EndsWith(ShardIndex.Suffix, StringComparison.Ordinal)
            ? [.. ShardIndex.Read(Get(weights)).Values.Distinct()]
            : [weights];
        if (output is var (path, overwrite))
        {
            var place = new OutputPlace(ModelSet.Empty(repository.Folder), path, overwrite);
            bool isWide = (config.Root.Text("dtype") ?? config.Root.Text("torch_dtype")) == "float32";
            long bytes = repository.Files.Where(file => shards.Contains(file.Path)).Sum(file => file.Size);
            RequireRoom(place.FullPath, (long)(bytes * OutputShare / (isWide ? 2 : 1)), repository, shards);
        }

        repository.Download([.. companions, .. shards], new DownloadProgress(progress), cancellation);
        return new CheckpointFiles(
            repository.Folder,
            Path.Join(repository.Folder, weights),
            repository.HubFailure is { } failure ? $"The cached copy of {name} was used. {failure}" : null);
    }

    private static void RequireRoom(string output, long bytes, HubRepository repository, string[] shards)
    {
        if (repository.MissingBytes(shards) is not (> 0 and long download) || DiskOf(output) is not { } disk)
        {
            return;
        }

        bool isShared = DiskOf(repository.Folder)?.TotalSize == disk.TotalSize;
        long needed = bytes + (isShared ? download : 0);
        if (disk.AvailableFreeSpace < needed)
        {
            throw new ModelException(string.Create(
                CultureInfo.InvariantCulture,
                $"The {(isShared ? "download and the output need" : "output needs")} about {needed / 1e6:N0} MB, but "
                + $"the disk of '{output}' has {disk.AvailableFreeSpace / 1e6:N0} MB free. Free some space, or put the "
                + $"output or HF_HUB_CACHE on another disk."));
        }
    }

    private static DriveInfo? DiskOf(string path)
    {
        try
        {
            return Directory.Exists(path) ? new DriveInfo(path)
                : Path.GetDirectoryName(path) is { } parent ? DiskOf(parent)
                : null;
        }
        catch (ArgumentException)
        {
            // A Windows share has no drive.
            return null;
        }
    }

    private sealed class DownloadProgress(IProgress<RewriteProgress>? progress) : IProgress<HubProgress>
    {
        public void Report(HubProgress value) => progress?.Report(new RewriteProgress(
            string.Create(
                CultureInfo.InvariantCulture,
                $"Downloading {value.File} ({value.Done / 1e6:N0} of {value.Total / 1e6:N0} MB)"),
            (double)value.Done / Math.Max(1, value.Total)));
    }
}
