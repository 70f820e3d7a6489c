using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Hub;
using OrtZipServ.Checkpoints.Safetensors;
using OrtZipServ.Json;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Checkpoints;

/// <summary>An open checkpoint, which can show itself as an ONNX model to whatever takes one.</summary>
internal sealed class Checkpoint : IDisposable
{
    /// <summary>Beyond this the rope tables would take hundreds of megabytes from users who never get there.</summary>
    private const int DefaultContext = 1 << 17;

    /// <summary>ONNX Runtime folds no constant above 1 GiB, and would compute larger tables at every step.</summary>
    private const int MaxTableValues = 1 << 27;

    private readonly CheckpointFiles _files;
    private readonly CheckpointConfig _config;
    private readonly ShardSet _shards;

    private Checkpoint(CheckpointFiles files)
    {
        _files = files;
        _config = CheckpointConfig.Read(JsonSettings.Read(files.Config));
        _shards = ShardSet.Open(files.FindWeights());
    }

    public string Folder => _files.Folder;

    /// <summary>Whether a user's input names a checkpoint, here or on the Hub, and not an ONNX model.</summary>
    public static bool IsNamedBy(string input) =>
        FileErrors.Explained(() => Path.Exists(input) ? CheckpointFiles.IsCheckpoint(input) : HubName.IsName(input));

    /// <param name="input">A path, or a name on the Hub.</param>
    /// <param name="options">The revision, and how to reach the Hub.</param>
    /// <param name="progress">Told how a download goes.</param>
    /// <param name="cancellation">Stops a download.</param>
    /// <param name="output">Where the result will go. It is checked before any weights are downloaded.</param>
    public static Checkpoint Open(
        string input,
        CheckpointOptions options,
        IProgress<RewriteProgress>? progress,
        CancellationToken cancellation,
        (string Path, bool Overwrite)? output = null)
    {
        if (!Path.Exists(input) && HubName.IsName(input))
        {
            return new Checkpoint(HubCheckpoint.Fetch(input, options, output, progress, cancellation));
        }

        return options.Revision is null || !Path.Exists(input)
            ? new Checkpoint(CheckpointFiles.At(input))
            : throw new ModelException(
                $"'{input}' is a path here, so it has no revision '{options.Revision}'. Leave --revision out, or run "
                + "the command from another folder to take the Hub's model of that name.");
    }

    /// <summary>Opens a checkpoint and builds it, as <paramref name="graph"/> or else the options say.</summary>
    public static ModelSet OpenModels(
        string input,
        CheckpointOptions options,
        GraphOptions? graph,
        IProgress<RewriteProgress>? progress,
        CancellationToken cancellation) => Explained(() =>
    {
        Checkpoint checkpoint = Open(input, options, progress, cancellation);
        try
        {
            return checkpoint.Build(graph ?? checkpoint.Choose(options));
        }
        catch
        {
            checkpoint.Dispose();
            throw;
        }
    });

    /// <summary>Makes every failure that the input or the file system causes a <see cref="ModelException"/>.</summary>
    public static T Explained<T>(Func<T> operation) => FileErrors.Explained(() =>
    {
        try
        {
            return operation();
        }
        catch (InvalidDataException exception)
        {
            throw new ModelException(exception.Message, exception);
        }
    });

    /// <exception cref="ModelException">The model cannot have that context.</exception>
    public static GraphOptions Choose(CheckpointConfig config, CheckpointOptions options)
    {
        int most = Math.Min(config.Traits.Context, MaxTableValues / config.Traits.HeadSize);
        int context = options.ContextLength ?? Math.Min(most, DefaultContext);
        if (context < 2 || context > most)
        {
            string cause = config.Traits.ContextLimitedBy is { } key ? $", since {key} is not implemented" : "";
            throw new ModelException(
                $"This model's context can be 2 to {most} tokens{cause}, and not {context}. Change --context.");
        }

        ElementType type = options.Target == CheckpointTarget.Cuda ? ElementType.Bfloat16 : ElementType.Float;
        return new GraphOptions(type, context, options.AllLogits);
    }

    public GraphOptions Choose(CheckpointOptions options) => Choose(_config, options);

    /// <summary>The GenAI folder that an exporter would write. It is in memory, and disposing it closes this.</summary>
    public ModelSet Build(GraphOptions graph)
    {
        var tensors = new CheckpointTensors(_shards.Tensors, _config.Text.IsNested, Folder);
        ModelProto model = DecoderBuilder.Build(_config.Traits, tensors, graph);
        tensors.RequireAllUsed();

        var generation = JsonSettings.Read(_files.Find("generation_config.json"));
        return ModelSet.Of(
            Folder,
            ModelFile.Of(Path.Join(Folder, GenAISettings.ModelName), model, _shards.Paths, this),
            new GenAIConfig(Path.Join(Folder, GenAIConfig.FileName), GenAISettings.Of(_config, generation, graph)),
            _files.Companions());
    }

    /// <summary>What a user should know about the model that <paramref name="graph"/> gives.</summary>
    public IEnumerable<string> Notes(GraphOptions graph)
    {
        if (_files.Note is { } origin)
        {
            yield return origin;
        }

        if (_config.Text.IsNested)
        {
            yield return "Only the text model was taken: the vision tower is left out, so the model takes no images.";
        }

        if (_config.Traits.ContextLimitedBy is { } key)
        {
            yield return $"The context ends at {graph.Context} tokens: beyond that {key} applies, which is not "
                + "implemented.";
        }
        else if (graph.Context == DefaultContext && _config.Traits.Context > DefaultContext)
        {
            yield return $"The context holds {graph.Context} of the model's {_config.Traits.Context} tokens. For "
                + "more, pass --context.";
        }

        if (_files.Find("tokenizer.json") is null)
        {
            yield return _files.Find("tokenizer.model") is null
                ? "The checkpoint has no tokenizer.json. To run the model on text, copy its tokenizer beside it."
                : "The checkpoint has no tokenizer.json, which ONNX Runtime GenAI's tokenizer needs. ortzip does not.";
        }
    }

    public void Dispose() => _shards.Dispose();
}
