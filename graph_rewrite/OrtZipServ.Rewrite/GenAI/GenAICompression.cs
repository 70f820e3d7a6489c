using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>What compressing a folder means for the GenAI configurations in it.</summary>
internal sealed class GenAICompression
{
    private readonly ModelSet _models;
    private readonly CompressionTarget _target;
    private readonly List<GenAIConfig> _configs;
    private readonly NativeLibraryFile? _library;
    private readonly HashSet<string> _withoutLibrary;

    /// <summary>Call it before the models are changed in memory.</summary>
    /// <exception cref="ModelException">A configuration is unsound, or the output would not do what it did.</exception>
    public GenAICompression(
        ModelSet models, IEnumerable<GenAIConfig> configs, CompressionTarget target, CancellationToken cancellation)
    {
        (_models, _target, _configs) = (models, target, [.. configs]);
        _library = _configs.Count > 0 ? NativeLibraryFile.Find(runtime: null) : null;
        _withoutLibrary =
            [.. _configs.SelectMany(config => config.Models).Where(m => !m.CanLoadLibrary).Select(m => m.FullPath)];
        foreach (GenAIConfig config in _configs)
        {
            if (SharedInitializers.Mismatches(config, models, cancellation).FirstOrDefault() is ({ } model, var name))
            {
                throw new ModelException(
                    $"In '{config.FullPath}', the entry '{name}' of shared_initializers does not point at what "
                    + $"'{models.NameOf(model.FullPath)}' holds under that name. Correct or remove the entry.");
            }
        }
    }

    public long LibraryBytes => _configs.Sum(_ => new FileInfo(_library!.FullPath).Length);

    public IEnumerable<string> Warnings =>
        from config in _configs
        where _target != CompressionTarget.Cpu
        from provider in config.Providers
        where provider.ToUpperInvariant() is not ("CPU" or "CUDA" or "CPUEXECUTIONPROVIDER" or "CUDAEXECUTIONPROVIDER")
        select $"{_models.NameOf(config.FullPath)} names the provider '{provider}', but compressed weights run only "
            + "on the CPU and on CUDA: the model will fail to load there, or fall back to the CPU for every weight. "
            + $"Pass --target cpu, or compress an export for CUDA. For '{provider}', keep the original.";

    /// <summary>Whether the sessions that open <paramref name="model"/> can be given our operators.</summary>
    public bool CanLoadLibrary(ModelFile model) => !_withoutLibrary.Contains(model.FullPath);

    /// <summary>Forgets the configurations that have none of the rewritten models under them.</summary>
    public void Narrow(IEnumerable<ModelFile> rewritten) =>
        _configs.RemoveAll(config => !rewritten.Any(model => RealPath.Contains(config.Folder, model.FullPath)));

    /// <summary>Adds the configurations and their libraries to a draft that has all its models.</summary>
    public void WriteTo(OutputDraft draft, Func<ModelFile, string, string> rename)
    {
        foreach (GenAIConfig config in _configs)
        {
            if (_target == CompressionTarget.Cpu)
            {
                config.UseCpuProvider();
            }

            SharedInitializers.Update(config, _models, draft, rename);
            GenAIFolder.Install(_library!, config, draft.PathFor(config.FullPath));
        }
    }
}
