using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints;

/// <summary>Which files of a folder make its checkpoint. A repository on the Hub is judged by the same rules.</summary>
/// <param name="Folder">The folder with <c>config.json</c>.</param>
/// <param name="Weights">The safetensors file or index that was asked for by name, if any.</param>
/// <param name="Note">What the user should know about where the files came from, if anything.</param>
internal sealed record CheckpointFiles(string Folder, string? Weights = null, string? Note = null)
{
    private const string Extension = ".safetensors";

    private static readonly string[] CompanionNames =
    [
        CheckpointConfig.FileName, "generation_config.json", "tokenizer.json", "tokenizer.model",
        "tokenizer_config.json", "special_tokens_map.json", "added_tokens.json", "chat_template.jinja",
        "chat_template.json",
    ];

    // Many models state their licence only in the README.
    private static readonly string[] LegalPrefixes = ["LICENSE", "LICENCE", "NOTICE", "USE_POLICY", "README"];

    public string Config => Find(CheckpointConfig.FileName) ?? throw new ModelException(
        $"'{Folder}' has no {CheckpointConfig.FileName}, which says what the weights mean. Download it too."
        + (Find("adapter_config.json") is null ? "" : " For a LoRA adapter, merge it into its base model first."));

    private string[] Names => [.. Directory.GetFiles(Folder).Select(file => Path.GetFileName(file)).Order()];

    /// <summary>Whether a path is a checkpoint's. A folder with an ONNX model in it counts as that model.</summary>
    public static bool IsCheckpoint(string path) => Directory.Exists(path)
        ? new CheckpointFiles(path).Names.Any(IsMainFile) && !HoldsOnnx(path)
        : IsMainFile(Path.GetFileName(path));

    /// <summary>How to choose the checkpoint, if a folder that counts as an ONNX model holds one too.</summary>
    public static string? HintFor(string? path) =>
        Directory.Exists(path) && new CheckpointFiles(path) is var files
        && files.Find(CheckpointConfig.FileName) is { } config && files.Names.Any(IsWeights)
            ? $"The folder counts as its ONNX files. It also holds a checkpoint: to take that, give '{config}'."
            : null;

    public static CheckpointFiles At(string input)
    {
        string path = RealPath.Absolute(input);
        return Directory.Exists(path) ? new CheckpointFiles(path)
            : File.Exists(path) && IsMainFile(Path.GetFileName(path))
                ? new CheckpointFiles(Path.GetDirectoryName(path)!, IsWeights(path) ? path : null)
            : throw new ModelException(
                $"'{path}' {(File.Exists(path) ? "is no checkpoint" : "does not exist")}. Give a folder with "
                + $"{CheckpointConfig.FileName} and safetensors, or a name on the Hub as OWNER/NAME.");
    }

    /// <summary>Whether a file at the top of a checkpoint belongs in a model that is made of it.</summary>
    public static bool IsCompanion(string name) => CompanionNames.Contains(name) || (!name.Contains('/')
        && LegalPrefixes.Any(prefix => name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase)));

    /// <summary>The file or index that Transformers would load, or else the only one there is.</summary>
    /// <param name="names">The files at the top of the checkpoint.</param>
    /// <param name="where">The checkpoint, for messages.</param>
    public static string WeightsAmong(string[] names, string where)
    {
        string[] indices = [.. names.Where(name => IsIndex(name) && !IsConsolidated(name))];
        string[] files = [.. names.Where(name => IsWeights(name) && !IsIndex(name) && !IsConsolidated(name))];
        string? usual = Array.Find(["model" + Extension, "model" + ShardIndex.Suffix], names.Contains);
        bool HasAny(params string[] extensions) => names.Any(name => extensions.Contains(Path.GetExtension(name)));
        ModelException Refusal(string problem) => new($"'{where}' {problem}");

        return names.Contains("adapter_config.json")
                ? throw Refusal("holds a LoRA adapter, which is not applied. Merge it into its base model first.")
            : usual is not null ? usual
            : indices is [var index] ? index
            : files.Any(IsShard) && indices is []
                ? throw Refusal($"has shards but no model{ShardIndex.Suffix}, which lists them. Download it too.")
            : files is [var file] ? file
            : files is not [] ? throw Refusal($"has several sets of weights. Give one, such as '{files[0]}'.")
            : names.Any(name => IsWeights(name) && IsConsolidated(name)) ? throw Refusal(
                "has its weights only in Mistral's own layout. Use the model's checkpoint for Transformers.")
            : HasAny(".bin", ".pt", ".pth", ".ckpt") ? throw Refusal(
                "has its weights only as PyTorch pickles, which can run code and are never opened. Use a revision "
                + "with safetensors, or have Transformers load the model and save it again.")
            : HasAny(".gguf") ? throw Refusal("has its weights only as GGUF. Use the model's safetensors checkpoint.")
            : throw Refusal("holds no .safetensors or .onnx file. Download the weights too.");
    }

    /// <summary>The file or index to open. A shard, or the copy in Mistral's layout, stands for the folder.</summary>
    public string FindWeights() => Weights is null || IsShard(Path.GetFileName(Weights)) || IsConsolidated(Weights)
        ? Path.Join(Folder, WeightsAmong(Names, Folder))
        : Weights;

    /// <summary>The path of a file at the top, or null if there is none. A broken link counts as a file.</summary>
    public string? Find(string name) => Path.Join(Folder, name) is var path && File.Exists(path) ? path : null;

    /// <summary>The tokenizer, the chat template, the settings and the licence.</summary>
    public string[] Companions()
    {
        string[] paths = [.. Names.Where(IsCompanion).Select(name => Path.Join(Folder, name))];
        foreach (string path in paths.Where(path => File.Exists(RealPath.Of(path)) && LinkRule.Allows(Folder, path)))
        {
            using FileStream file = File.OpenRead(path);
            ForeignFiles.RefuseLfsPointer(file);
        }

        return paths;
    }

    private static bool HoldsOnnx(string folder) =>
        new FolderListing(RealPath.Absolute(folder)).Files.Any(FolderListing.IsModel);

    private static bool IsMainFile(string name) => name == CheckpointConfig.FileName || IsWeights(name);

    // macOS leaves a "._name" file of attributes beside each file on a foreign disk.
    private static bool IsWeights(string name) => !name.StartsWith("._", StringComparison.Ordinal)
        && (Path.GetExtension(name) == Extension || name.EndsWith(ShardIndex.Suffix, StringComparison.Ordinal));

    private static bool IsIndex(string name) =>
        IsWeights(name) && name.EndsWith(ShardIndex.Suffix, StringComparison.Ordinal);

    private static bool IsConsolidated(string path) =>
        Path.GetFileName(path).StartsWith("consolidated", StringComparison.Ordinal);

    private static bool IsShard(string name) => name.Contains("-of-0", StringComparison.Ordinal);
}
