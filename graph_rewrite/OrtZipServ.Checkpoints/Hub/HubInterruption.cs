namespace OrtZipServ.Checkpoints.Hub;

/// <summary>A failure that another try may not meet. <see cref="HubClient.Persist"/> catches it.</summary>
/// <param name="cause">What happened, without a cure or a full stop.</param>
/// <param name="wait">How long the Hub asks to be left alone, if it says.</param>
internal sealed class HubInterruption(string cause, TimeSpan? wait = null) : Exception(cause)
{
    public TimeSpan? Wait { get; } = wait;

    public string Cure { get; init; } = "Check the network and HF_ENDPOINT, then run the command again";
}
